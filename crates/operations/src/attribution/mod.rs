//! A payer's member attribution lists (ATR Groups), and the access that they give providers.

mod members;

use std::collections::BTreeMap;

use bytes::Bytes;
use jiff::Timestamp;
use pasgate_model::pas::write::instant;
use pasgate_model::{Document, Issue, Json};
use pasgate_store::{Row, Scan, Table, Transaction};
use uuid::Uuid;

use crate::case::{Case, retry_on_conflict};
use crate::documents::{decode, encode, parse_authored};
use crate::error::Result;
use crate::{Audience, Caller, Error, Gateway};
use members::{Attribution, attributions_in};

/// Hash of a payer, the Group's id → the Group.
const GROUPS: Table = Table::new(60, "groups");
/// Hash of a payer and a member id, the Group's id → a list of [`Attribution`].
const ATTRIBUTIONS: Table = Table::new(61, "attributions");
const BASE_PROFILE: &str = "http://hl7.org/fhir/StructureDefinition/Group";
/// Far more Groups than name one member; bounds one read.
const MAX_GROUPS_OF_MEMBER: usize = 10_000;

#[non_exhaustive]
pub struct StoredGroup {
    pub id: String,
    /// 1 for a Group that was created.
    pub version: u64,
    pub resource: Bytes,
}

impl Gateway {
    /// Creates a Group or, under the id of one that the payer has, replaces it whole.
    pub async fn store_group(
        &self,
        caller: &Caller,
        audience: &Audience,
        id: Option<&str>,
        body: &Document,
    ) -> Result<StoredGroup> {
        let payer = payer_of(caller)?;
        check_names(body, id)?;
        let id = id.map_or_else(|| Uuid::now_v7().to_string(), str::to_owned);
        retry_on_conflict(|| async {
            let before = self.store().get(GROUPS, &self.group_key(payer, &id)).await?;
            let version = before.as_ref().map_or(1, |before| before.version + 1);
            let mut group = Json::from(body.root()).with("id", &id);
            group.member("meta").set("versionId", version.to_string());
            group.member("meta").set("lastUpdated", instant(Timestamp::now()));
            let group = parse_authored(&group)?;
            self.check_resource(group.root(), audience.version, BASE_PROFILE)?;
            let attributions = attributions_in(group.root()).map_err(Error::Invalid)?;
            let mut transaction = self.unindex(payer, &id, before.as_ref(), &attributions)?;
            for (member_id, own) in &attributions {
                transaction.put(
                    ATTRIBUTIONS,
                    self.attribution_key(payer, member_id, &id),
                    encode(own),
                );
            }
            transaction.put(GROUPS, self.group_key(payer, &id), group.bytes());
            self.store().commit(transaction).await?;
            Ok(StoredGroup { id: id.clone(), version, resource: group.bytes() })
        })
        .await
    }

    pub async fn read_group(&self, caller: &Caller, id: &str) -> Result<StoredGroup> {
        let row = self.group_row(payer_of(caller)?, id).await?;
        Ok(StoredGroup { id: id.to_owned(), version: row.version, resource: row.value })
    }

    pub async fn delete_group(&self, caller: &Caller, id: &str) -> Result<()> {
        let payer = payer_of(caller)?;
        retry_on_conflict(|| async {
            let before = self.group_row(payer, id).await?;
            let mut transaction = self.unindex(payer, id, Some(&before), &BTreeMap::new())?;
            transaction.delete(GROUPS, self.group_key(payer, id));
            Ok(self.store().commit(transaction).await?)
        })
        .await
    }

    /// Whether the case's payer attributes its member to an organization of the caller's just then.
    pub(crate) async fn is_attributed(
        &self,
        caller: &Caller,
        case: &Case,
        now: Timestamp,
    ) -> Result<bool> {
        let member = &case.summary.member;
        let own_ids = member.patient_identifiers.iter().map(|own| own.1.as_str());
        for id in member.id().into_iter().chain(own_ids.filter(|id| Some(*id) != member.id())) {
            let prefix = self.attribution_key(&case.payer, id, "");
            let scan = Scan::new(ATTRIBUTIONS, &prefix, MAX_GROUPS_OF_MEMBER);
            for row in self.store().scan(scan).await? {
                let attributions: Vec<Attribution> = decode(&row.value)?;
                if attributions.iter().any(|one| one.admits(caller, member, id, now)) {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    async fn group_row(&self, payer: &str, id: &str) -> Result<Row> {
        let row = match is_id(id) {
            true => self.store().get(GROUPS, &self.group_key(payer, id)).await?,
            false => None,
        };
        row.ok_or(Error::NotFound("Group"))
    }

    /// Takes out the members that the Group had and does not keep, provided that it has not changed.
    fn unindex(
        &self,
        payer: &str,
        id: &str,
        before: Option<&Row>,
        kept: &BTreeMap<&str, Vec<Attribution>>,
    ) -> Result<Transaction> {
        let mut transaction = Transaction::default();
        transaction.expect(GROUPS, self.group_key(payer, id), before.map(|row| row.version));
        let Some(before) = before else { return Ok(transaction) };
        let group = Document::parse(before.value.clone()).map_err(Error::unreadable("a Group"))?;
        let earlier = attributions_in(group.root()).map_err(Error::unreadable("a Group"))?;
        for gone in earlier.keys().filter(|member_id| !kept.contains_key(*member_id)) {
            transaction.delete(ATTRIBUTIONS, self.attribution_key(payer, gone, id));
        }
        Ok(transaction)
    }

    fn group_key(&self, payer: &str, id: &str) -> Vec<u8> {
        [&self.store().index_key(&[b"group", payer.as_bytes()]), id.as_bytes()].concat()
    }

    fn attribution_key(&self, payer: &str, member_id: &str, group_id: &str) -> Vec<u8> {
        let parts = [b"attribution", payer.as_bytes(), member_id.as_bytes()];
        [&self.store().index_key(&parts), group_id.as_bytes()].concat()
    }
}

fn payer_of(caller: &Caller) -> Result<&str> {
    caller.payer.as_deref().ok_or(Error::Forbidden("only a payer's client keeps Groups"))
}

fn check_names(body: &Document, id: Option<&str>) -> Result<()> {
    let fault = match id {
        _ if !body.root().is_resource("Group") => "the body must be a Group",
        Some(id) if !is_id(id) => "an id has 1 to 64 letters, digits, hyphens and full stops",
        Some(id) if body.root().str("id") != Some(id) => "Group.id must be the id in the URL",
        _ => return Ok(()),
    };
    Err(Error::Malformed(vec![Issue::error("structure", fault)]))
}

fn is_id(id: &str) -> bool {
    (1..=64).contains(&id.len())
        && id.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-.".contains(&byte))
}
