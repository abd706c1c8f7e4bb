use std::collections::BTreeMap;

use pasgate_model::Node;
use pasgate_model::pas::{Dates, Item, ItemAnswer, Member, Request, url};
use serde::{Deserialize, Serialize};

/// What lists and inquiries need of a request, so that they need not read its Bundle.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Summary {
    pub member: Member,
    pub is_urgent: bool,
    /// The ids of the care team, the facility and the requester, who may all inquire.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub performer_ids: Vec<String>,
    pub insurer_ids: Vec<String>,
    pub diagnoses: Vec<String>,
    /// By sequence, with those that an update left out.
    pub items: Vec<CaseItem>,
}

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct CaseItem {
    pub sequence: u32,
    pub code: Option<String>,
    pub system: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub display: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub quantity: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub dates: Option<Dates>,
    pub request_type: Option<String>,
    pub certification_type: Option<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub trace_numbers: Vec<String>,
    /// Authorization numbers that the request itself cites.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub cited_numbers: Vec<String>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub is_cancelled: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub answer: Option<ItemAnswer>,
}

impl Summary {
    pub fn of(request: &Request<'_>) -> Self {
        let mut summary = Self::default();
        summary.adopt(request);
        summary
    }

    /// Takes on a new version of the request. Only the items that it changes lose their answers.
    pub(crate) fn adopt(&mut self, request: &Request<'_>) {
        let owned = |ids: Vec<&str>| ids.into_iter().map(str::to_owned).collect();
        self.member = request.member();
        self.is_urgent = request.is_urgent();
        self.performer_ids = owned([request.performer_ids(), request.requester_ids()].concat());
        self.insurer_ids = owned(request.insurer_ids());
        self.diagnoses = request.diagnosis_codes().map(str::to_owned).collect();
        let mut by_sequence: BTreeMap<_, _> =
            self.items.drain(..).map(|item| (item.sequence, item)).collect();
        for item in request.items() {
            let mut new = CaseItem::of(item);
            let old = by_sequence
                .remove(&item.sequence)
                .filter(|_| item.node.extension(url::INFO_CHANGED).is_none());
            new.answer = old.filter(|old| old.asks_the_same_as(&new)).and_then(|old| old.answer);
            by_sequence.insert(item.sequence, new);
        }
        self.items = by_sequence.into_values().collect();
        if request.cancels_everything() {
            for item in &mut self.items {
                (item.is_cancelled, item.answer) = (true, None);
            }
        }
    }
}

impl CaseItem {
    fn asks_the_same_as(&self, other: &Self) -> bool {
        (&self.code, &self.quantity, &self.dates, self.is_cancelled)
            == (&other.code, &other.quantity, &other.dates, other.is_cancelled)
    }

    pub(crate) fn of(item: Item<'_>) -> Self {
        let service = item.service();
        let cited = [url::AUTHORIZATION_NUMBER, url::ADMINISTRATION_REFERENCE_NUMBER];
        let cited = cited
            .into_iter()
            .filter_map(|url| item.node.extension_value(url).and_then(Node::as_str));
        Self {
            sequence: item.sequence,
            code: service.map(|service| service.code.to_owned()),
            system: service.and_then(|service| service.system).map(str::to_owned),
            display: (service.and_then(|service| service.display))
                .or(item.node.str_at(&["productOrService", "text"]))
                .map(str::to_owned),
            quantity: item.quantity().map(str::to_owned),
            dates: item.dates(),
            request_type: item.extension_code(url::SERVICE_ITEM_REQUEST_TYPE).map(str::to_owned),
            certification_type: item.extension_code(url::CERTIFICATION_TYPE).map(str::to_owned),
            trace_numbers: item.trace_numbers().map(str::to_owned).collect(),
            cited_numbers: cited.map(str::to_owned).collect(),
            is_cancelled: item.is_cancelled(),
            answer: None,
        }
    }
}
