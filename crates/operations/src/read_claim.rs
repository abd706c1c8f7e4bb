//! A case as its Claim and its ClaimResponse. Both have the case's id.

use pasgate_model::pas::url::{self, system};
use pasgate_model::pas::write::{concept, extension};
use pasgate_model::{Document, Json, Node, PasVersion, json};

use crate::attachments::{Attachment, distinct};
use crate::case::Case;
use crate::documents::{Documents, request_in};
use crate::error::Result;
use crate::respond::Occasion;
use crate::{Audience, Caller, Error, Gateway};

/// PWK01 for supporting data of any kind.
const ANY_REPORT: &str = "77";

impl Gateway {
    /// The Claim that holds, with a `supportingInfo` for each document that came after it.
    pub async fn read_claim(&self, caller: &Caller, id: &str) -> Result<Vec<u8>> {
        let case = self.case_named(caller, id).await?;
        let message = case.shown_request().ok_or(Error::NotFound("Claim"))?;
        let bundle = Documents::default().get(self, message.id).await?;
        let request = request_in(&bundle)?;
        let full_url = &mut |text| {
            request
                .bundle()
                .target_of(text, Some(request.claim_entry()))
                .entry()?
                .full_url()
                .map(Json::from)
        };
        let mut claim =
            Json::map_references(request.claim(), full_url).with("id", case.id.to_string());
        let taken = request
            .claim()
            .list("supportingInfo")
            .filter_map(|info| info.get("sequence").and_then(Node::as_u32));
        let sets = self.attachment_sets(case.id).await?;
        for (sequence, attachment) in
            (u64::from(taken.max().unwrap_or(0)) + 1..).zip(distinct(&sets))
        {
            claim.member("supportingInfo").push(supporting_info(
                sequence,
                attachment,
                case.version,
            ));
            for (at, _) in request
                .items()
                .enumerate()
                .filter(|(_, item)| attachment.lines.contains(&item.sequence))
            {
                claim.member("item").items_mut()[at].member("informationSequence").push(sequence);
            }
        }
        Ok(claim.to_vec())
    }

    pub async fn read_claim_response(
        &self,
        caller: &Caller,
        audience: &Audience,
        id: &str,
    ) -> Result<Vec<u8>> {
        let case = self.case_named(caller, id).await?;
        let message = case.shown_request().ok_or(Error::NotFound("ClaimResponse"))?;
        let bundle = self
            .response(&case, message, audience, Occasion::Submission, &mut Documents::default())
            .await?;
        let bundle = Document::parse(bundle).map_err(Error::unreadable("a response"))?;
        let response =
            bundle.root().at(&["entry", "resource"]).ok_or(Error::NotFound("ClaimResponse"))?;
        Ok(response.raw().as_bytes().to_vec())
    }

    pub(crate) async fn case_named(&self, caller: &Caller, id: &str) -> Result<Case> {
        self.case(caller, id.parse().map_err(|_| Error::NotFound("authorization"))?).await
    }
}

fn supporting_info(sequence: u64, attachment: &Attachment, version: PasVersion) -> Json<'_> {
    let report_type = attachment
        .code
        .as_ref()
        .filter(|(system, _)| system.as_deref() == Some(system::X12_REPORT_TYPE));
    let report_type =
        concept(system::X12_REPORT_TYPE, report_type.map_or(ANY_REPORT, |(_, code)| code));
    let information = json!({
        "url": url::DOCUMENT_INFORMATION,
        "extension": [extension("reportTypeCode", "valueCodeableConcept", report_type)],
    });
    json!({
        "extension": [version.dialect().has_document_information.then_some(information)],
        "sequence": sequence,
        "category": concept(system::PAS_CODES, "additionalInformation"),
        "code": attachment.code_concept(),
        "valueReference": { "reference": attachment.reference() },
    })
}
