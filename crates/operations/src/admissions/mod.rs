//! `$process-message`: Da Vinci notifications of an admission, a transfer or a discharge.

mod matching;
mod notification;

use pasgate_model::{Document, Issue, Severity, operation_outcome};
use pasgate_store::Table;
use uuid::Uuid;

use crate::case::{CaseChange, case_id_in, retry_on_conflict};
use crate::error::Result;
use crate::submit::content_digest;
use crate::{Audience, Caller, Gateway};
pub(crate) use matching::INPATIENT_PLACES;
use notification::Notification;

/// Hash of a client and a notification's content → the case that it was recorded on.
const NOTIFICATIONS: Table = Table::new(62, "admission_notifications");

const BASE_PROFILE: &str = "http://hl7.org/fhir/StructureDefinition/Bundle";
const NO_MATCH: &str = "The notification was not recorded: this client has no open or approved inpatient authorization for this member within 30 days of the stay. Check the member id on the Patient or the Coverage, or request an authorization.";

impl Gateway {
    /// Records the notification on its authorization, once, and says so in an OperationOutcome.
    pub async fn process_message(
        &self,
        caller: &Caller,
        audience: &Audience,
        body: &Document,
    ) -> Result<Vec<u8>> {
        let bundle = notification::message_in(body)?;
        self.check_resource(bundle, audience.version, BASE_PROFILE)?;
        let notification = Notification::read(bundle)?;
        let parts = [b"admission", caller.client_id.as_bytes(), &content_digest(bundle)];
        let key = self.store().index_key(&parts);
        let recorded = retry_on_conflict(|| self.record_once(caller, &notification, key)).await?;
        let issue = match recorded {
            Some(case) => {
                caller.note_access(case);
                let topic = notification.topic;
                Issue::information(format!("Recorded as {topic} on the authorization {case}."))
            }
            None => Issue::new(Severity::Warning, "not-found", NO_MATCH),
        };
        Ok(operation_outcome(&[issue]).to_vec())
    }

    async fn record_once(
        &self,
        caller: &Caller,
        notification: &Notification<'_>,
        key: [u8; 16],
    ) -> Result<Option<Uuid>> {
        if let Some(row) = self.store().get(NOTIFICATIONS, &key).await? {
            return case_id_in(&row.value).map(Some);
        }
        let Some(stored) = self.authorization_of_stay(caller, notification).await? else {
            return Ok(None);
        };
        let mut change = CaseChange::of(self, stored);
        let details = notification.details();
        let details: Vec<_> = details.iter().map(|(name, value)| (*name, value.as_str())).collect();
        change.record(notification.topic, &details)?;
        change.transaction.insert(NOTIFICATIONS, key.to_vec(), change.case.id.as_bytes().to_vec());
        Ok(Some(change.commit().await?.case.id))
    }
}
