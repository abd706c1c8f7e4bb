//! A browser's session. The cookie is a random key; the store has the token only encrypted with
//! it, so that neither is of use alone, and signing out ends the session for good.

use std::time::Duration;

use actix_web::cookie::{Cookie, SameSite};
use actix_web::dev::Payload;
use actix_web::{FromRequest, HttpRequest};
use futures_util::future::LocalBoxFuture;
use jiff::Timestamp;
use openssl::sha::sha256;
use openssl::symm::{Cipher, decrypt_aead, encrypt_aead};
use pasgate_operations::{Caller, Error, Gateway};
use pasgate_store::{Scan, Store, Table, Transaction};
use uuid::Uuid;

use super::form::Form;
use super::page::PageError;
use crate::app::AppState;
use crate::body::Body;
use crate::error::{ApiError, Code};
use crate::guard::{Authorized, bearer_token};

/// The end of a session in seconds, hash of its key → the sealed token.
const SESSIONS: Table = Table::new(50, "console_sessions");
const COOKIE: &str = "pasgate_session";
/// A working day.
const LIFETIME: Duration = Duration::from_hours(10);
/// Each key seals one text, so the nonce need not change.
const NONCE: [u8; 12] = [0; 12];
const TAG_BYTES: usize = 16;
/// Ended sessions that one sign-in clears away; more than it adds.
const SWEEP: usize = 64;

/// The end of the session in eight bytes, then random ones.
pub(super) struct Session([u8; 40]);

impl Session {
    pub fn of(request: &HttpRequest) -> Option<Self> {
        let bytes = hex::decode(request.cookie(COOKIE)?.value()).ok()?;
        bytes.try_into().ok().map(Self)
    }

    pub async fn start(store: &Store, token: &str) -> Result<Self, Error> {
        let failed = |_| Error::Internal("a session cannot be made".into());
        let mut session = Self([0; 40]);
        openssl::rand::rand_bytes(&mut session.0).map_err(failed)?;
        session.0[..8].copy_from_slice(&time_key(Timestamp::now() + LIFETIME));
        let mut tag = [0; TAG_BYTES];
        let sealed = encrypt_aead(
            Cipher::aes_256_gcm(),
            &session.derive("key"),
            Some(&NONCE),
            &[],
            token.as_bytes(),
            &mut tag,
        )
        .map_err(failed)?;
        let mut transaction = Transaction::default();
        for old in store
            .scan(Scan::new(SESSIONS, &[], SWEEP))
            .await?
            .into_iter()
            .filter(|row| has_ended(&row.key))
        {
            transaction.delete(SESSIONS, old.key);
        }
        transaction.put(SESSIONS, session.row_key(), [&tag[..], &sealed].concat());
        store.commit(transaction).await?;
        Ok(session)
    }

    pub async fn token(&self, store: &Store) -> Result<Option<String>, Error> {
        let row = store.get(SESSIONS, &self.row_key()).await?.filter(|row| !has_ended(&row.key));
        Ok(row.and_then(|row| {
            let (tag, sealed) = row.value.split_at_checked(TAG_BYTES)?;
            let token = decrypt_aead(
                Cipher::aes_256_gcm(),
                &self.derive("key"),
                Some(&NONCE),
                &[],
                sealed,
                tag,
            );
            String::from_utf8(token.ok()?).ok()
        }))
    }

    pub async fn end(&self, store: &Store) -> Result<(), Error> {
        let mut transaction = Transaction::default();
        transaction.delete(SESSIONS, self.row_key());
        Ok(store.commit(transaction).await?)
    }

    pub fn cookie(&self, request: &HttpRequest) -> Cookie<'static> {
        let is_https = AppState::public_url(request).starts_with("https:");
        Cookie::build(COOKIE, hex::encode(self.0))
            .path("/console")
            .http_only(true)
            .same_site(SameSite::Strict)
            .secure(is_https)
            .finish()
    }

    /// What each form must send back, and another site cannot know.
    pub fn form_key(&self) -> String {
        hex::encode(self.derive("form"))
    }

    pub fn check(&self, form: &Form) -> Result<(), ApiError> {
        // Hashes are compared, so that the time taken says nothing of the key.
        if sha256(form.text("csrf").as_bytes()) == sha256(self.form_key().as_bytes()) {
            return Ok(());
        }
        Err(ApiError::new(
            Code::Forbidden,
            "This form is not from your session. Load the page again.",
        ))
    }

    fn derive(&self, purpose: &str) -> [u8; 32] {
        sha256(&[purpose.as_bytes(), &self.0].concat())
    }

    fn row_key(&self) -> Vec<u8> {
        [&self.0[..8], &self.derive("row")].concat()
    }
}

fn time_key(time: Timestamp) -> [u8; 8] {
    time.as_second().to_be_bytes()
}

fn has_ended(row_key: &[u8]) -> bool {
    row_key < &time_key(Timestamp::now())[..]
}

/// Somebody who has passed the guard, by a session or by a bearer token.
pub(super) struct Staff {
    client: Authorized,
    /// Absent with a bearer token, which no browser sends by itself.
    pub session: Option<Session>,
    pub request: HttpRequest,
}

impl Staff {
    pub fn gateway(&self) -> &Gateway {
        self.client.gateway()
    }

    pub fn caller(&self) -> &Caller {
        &self.client.caller
    }

    /// An id in the path.
    pub fn id(&self, name: &str) -> Result<Uuid, Error> {
        self.request.match_info().query(name).parse().map_err(|_| Error::NotFound("authorization"))
    }

    pub fn case_id(&self) -> Result<Uuid, Error> {
        self.id("authorizationId")
    }

    /// The only way to what was posted.
    pub async fn form(&self, body: Body) -> Result<Form, ApiError> {
        let form = Form::posted(&self.request, body).await?;
        self.session.iter().try_for_each(|session| session.check(&form))?;
        Ok(form)
    }

    async fn of(request: HttpRequest) -> Result<Self, ApiError> {
        let session = Session::of(&request).filter(|_| bearer_token(&request).is_none());
        let token = match &session {
            Some(session) => session.token(AppState::of(&request).gateway.store()).await?,
            None => bearer_token(&request).map(str::to_owned),
        };
        let token = token.ok_or_else(|| ApiError::new(Code::Unauthorized, "Sign in to go on."))?;
        Ok(Self { client: Authorized::with_token(&request, &token).await?, session, request })
    }
}

impl FromRequest for Staff {
    type Error = PageError;
    type Future = LocalBoxFuture<'static, Result<Self, PageError>>;

    fn from_request(request: &HttpRequest, _: &mut Payload) -> Self::Future {
        let request = request.clone();
        Box::pin(async move { Ok(Self::of(request).await?) })
    }
}
