//! Answers in full: every must-support element, filled from the request.

use jiff::ToSpan;
use jiff::civil::Date;
use pasgate_model::pas::url::{self, system};
use pasgate_model::pas::write::{concept, extension};
use pasgate_model::pas::{
    Action, AnswerBuilder, Dialect, InformationRequest, Item, Relay, Request, Review,
};
use pasgate_model::{Json, Node, json};
use uuid::Uuid;

use super::Situation;

/// The relay puts its own address in every Task.
const PAYER_URL: &str = "https://sandbox.invalid/$submit-attachment";
const DAYS_TO_SEND_DOCUMENTS: i32 = 14;
/// X12 entity code 98 for a service provider.
const SERVICE_PROVIDER: (&str, &str) = ("https://codesystem.x12.org/005010/98", "SJ");
/// LOINC's modifier for "data from the three months before the service".
const RECENT_DATA: &str = "18804-5";

/// The extensions of a requested item that an `addItem` repeats.
const RESTATED: [&str; 8] = [
    url::ITEM_TRACE_NUMBER,
    url::AUTHORIZATION_NUMBER,
    url::EPSDT_INDICATOR,
    url::NURSING_HOME_RESIDENTIAL_STATUS,
    url::NURSING_HOME_LEVEL_OF_CARE,
    url::PRODUCT_OR_SERVICE_CODE_END,
    url::REVENUE_UNIT_RATE_LIMIT,
    url::REQUESTED_SERVICE,
];

pub(super) struct Detail<'a, 'r> {
    request: &'r Request<'a>,
    dialect: &'static Dialect,
    /// From the first to the last day of any grant.
    days: Option<(Date, Date)>,
    wanted: Vec<InformationRequest>,
}

impl<'a, 'r> Detail<'a, 'r> {
    pub fn new(request: &'r Request<'a>, situation: &Situation) -> Self {
        Self { request, dialect: situation.version.dialect(), days: None, wanted: Vec::new() }
    }

    /// `days` are those for which the item is granted.
    pub fn item(
        &mut self,
        line: &mut Json<'a>,
        item: Item<'a>,
        review: &Review,
        days: Option<(Date, Date)>,
    ) {
        self.days = self.days.into_iter().chain(days).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)));
        let when = item.node.choice("serviced").map(|when| match when.key() {
            "servicedPeriod" => extension(url::ITEM_REQUESTED_SERVICE_DATE, "valuePeriod", when),
            _ => extension(url::ITEM_REQUESTED_SERVICE_DATE, "valueDateTime", when),
        });
        let granted = (review.action() == Action::Approved)
            .then(|| authorized_detail(item, item.node.get("quantity").into()));
        // The part has had a URL of its own since `addItem` uses it too.
        let kind = if self.dialect.grants_in_add_item {
            url::AUTHORIZED_PROVIDER_TYPE
        } else {
            "providerType"
        };
        let provider =
            review.action().grants().then(|| self.authorized_provider(provider_type(kind)));
        let earlier_number = item.node.extension(url::AUTHORIZATION_NUMBER);
        append(
            line,
            json!([earlier_number, when, provider, granted, self.diagnosis(), ..self.stay()]),
        );
    }

    /// `validity` holds the extensions that say when the grant holds.
    pub fn added_item(
        &self,
        added: &mut Json<'a>,
        item: Item<'a>,
        validity: Json<'a>,
        case_number: String,
    ) {
        if !self.dialect.grants_in_add_item {
            return;
        }
        let kinds = [url::SERVICE_ITEM_REQUEST_TYPE, url::CERTIFICATION_TYPE];
        let urls =
            RESTATED.into_iter().chain(kinds.into_iter().filter(|_| self.dialect.details_answers));
        let revenue =
            extension(url::REVENUE_CODE, "valueCodeableConcept", item.node.get("revenue"));
        let case_number =
            extension(url::ADMINISTRATION_REFERENCE_NUMBER, "valueString", case_number);
        append(added, validity);
        append(
            added,
            json!([
                ..urls.flat_map(|url| item.node.extensions(url)),
                revenue,
                case_number,
                ..self.stay()
            ]),
        );
        added.set(
            "provider",
            json!([self
                .performer()
                .with("extension", json!([provider_type(url::AUTHORIZED_PROVIDER_TYPE)]))]),
        );
        let restated =
            ["modifier", "servicedDate", "servicedPeriod", "locationCodeableConcept", "unitPrice"];
        for name in restated {
            added.set(name, item.node.get(name));
        }
    }

    pub fn communication(&mut self, communication: &mut Json<'a>, wanted: &InformationRequest) {
        self.wanted.push(wanted.clone());
        communication.set("requester", self.request.reference_to("insurer"));
        communication.set("recipient", json!([self.performer()]));
        communication.set(
            "sender",
            self.reference(self.party(
                self.request.follow(&["provider"]),
                "organization",
                "Organization",
            )),
        );
        for payload in communication.member("payload").items_mut() {
            append(payload, json!([self.diagnosis(), recent_data()]));
        }
    }

    /// Adds what is said of the whole, and the Tasks.
    pub fn finish(
        self,
        mut builder: AnswerBuilder<'a>,
        situation: &Situation,
        today: Date,
    ) -> Json<'a> {
        let response = builder.response();
        if response.member("adjudication").is_absent() {
            response.set("adjudication", review_without_code());
        }
        response.set("preAuthPeriod", self.days.map(period));
        if self.dialect.details_answers {
            let reviewer = json!([extension("wasHumanReviewedFlag", "valueBoolean", false)]);
            let reviewer = json!({ "url": url::CLAIM_RESPONSE_REVIEWER, "extension": reviewer });
            append(
                response,
                json!([self.transmission(), reviewer, self.authorized_provider(Json::Absent)]),
            );
            // Like a payer that keeps the Claim's number, but not its address.
            let absent = extension(url::DATA_ABSENT_REASON, "valueCode", "unknown");
            response.set("request", json!({ "extension": [absent], "identifier": self.request.claim().at(&["identifier"]) }));
        }
        let mut bundle = builder.finish();
        bundle.member("entry").items_mut().extend(self.tasks(situation, today));
        bundle
    }

    fn tasks(&self, situation: &Situation, today: Date) -> Vec<Json<'a>> {
        let relay = Relay::new(situation.version, Uuid::new_v4(), situation.now, PAYER_URL);
        let mut entries = relay.tasks(self.request, &self.wanted);
        let due = today.saturating_add(DAYS_TO_SEND_DOCUMENTS.days());
        for task in entries.iter_mut().map(|entry| entry.member("resource")) {
            task.set("statusReason", json!({ "text": "The review waits for this information" }));
            task.set("restriction", json!({ "period": { "end": due.to_string() } }));
            for input in
                task.member("input").items_mut().iter_mut().filter(|_| self.dialect.details_answers)
            {
                if !input.member("valueCodeableConcept").is_absent() {
                    append(input, json!([recent_data()]));
                }
            }
        }
        entries
    }

    /// The request's transmission identifiers, with sender and receiver changing places.
    fn transmission(&self) -> Option<Json<'a>> {
        let sent = self.request.claim().extension(url::TRANSMISSION_IDENTIFIERS)?;
        let pairs = [
            ("applicationSenderCode", "applicationReceiverCode"),
            ("interchangeSenderID", "interchangeReceiverID"),
        ];
        let swapped = pairs.into_iter().flat_map(|(a, b)| [(a, b), (b, a)]);
        let parts = swapped
            .map(|(own, theirs)| extension(own, "valueString", sent.extension_value(theirs)));
        Some(json!({ "url": url::TRANSMISSION_IDENTIFIERS, "extension": [..parts] }))
    }

    /// The admission and discharge dates of the request's supporting information.
    fn stay(&self) -> Vec<Json<'a>> {
        let timing = |category| {
            let mut all = self.request.claim().list("supportingInfo");
            all.find(|info| info.get("category").and_then(Node::code) == Some(category))?
                .choice("timing")
        };
        let dates =
            [("admissionDates", url::ADMISSION_DATES), ("dischargeDates", url::DISCHARGE_DATE)];
        let stated = dates.into_iter().filter(|_| self.dialect.details_answers).filter_map(
            |(category, url)| {
                let timing = timing(category)?;
                Some(extension(
                    url,
                    if timing.key() == "timingPeriod" { "valuePeriod" } else { "valueDate" },
                    timing,
                ))
            },
        );
        stated.collect()
    }

    fn diagnosis(&self) -> Json<'a> {
        let diagnosis = self.request.claim().at(&["diagnosis", "diagnosisCodeableConcept"]);
        extension(url::COMMUNICATED_DIAGNOSIS, "valueCodeableConcept", diagnosis)
    }

    fn authorized_provider(&self, kind: Json<'a>) -> Json<'a> {
        let parts = json!([extension("provider", "valueReference", self.performer()), kind]);
        json!({ "url": url::ITEM_AUTHORIZED_PROVIDER, "extension": parts })
    }

    /// The first practitioner of the care team, or else whoever asks.
    fn performer(&self) -> Json<'a> {
        let parties =
            [self.request.follow(&["careTeam", "provider"]), self.request.follow(&["provider"])];
        let practitioner =
            parties.into_iter().find_map(|party| self.party(party, "practitioner", "Practitioner"));
        self.reference(
            practitioner.or_else(|| self.party(parties[1], "organization", "Organization")),
        )
    }

    /// A party of this type: itself, or the one that it names as a PractitionerRole.
    fn party(&self, party: Option<Node<'a>>, element: &str, kind: &str) -> Option<Node<'a>> {
        let party = party?;
        self.request
            .bundle()
            .follow(party, &[element])
            .or(Some(party))
            .filter(|found| found.is_resource(kind))
    }

    fn reference(&self, resource: Option<Node<'a>>) -> Json<'a> {
        let entry = resource.and_then(|own| {
            self.request.bundle().entry_of(own).filter(|entry| entry.resource == own)
        });
        json!({ "reference": entry.and_then(|entry| entry.full_url()) })
    }
}

/// The extension that states the service and the quantity which are granted.
pub(super) fn authorized_detail<'a>(item: Item<'a>, quantity: Json<'a>) -> Json<'a> {
    let parts = json!([
        extension(
            "productOrServiceCode",
            "valueCodeableConcept",
            item.node.get("productOrService")
        ),
        extension("quantity", "valueQuantity", quantity),
    ]);
    json!({ "url": url::ITEM_AUTHORIZED_DETAIL, "extension": parts })
}

/// Adds a list of extensions to an element.
pub(super) fn append<'a>(element: &mut Json<'a>, mut extensions: Json<'a>) {
    element.member("extension").items_mut().append(extensions.items_mut());
}

pub(super) fn period((start, end): (Date, Date)) -> Json<'static> {
    json!({ "start": start.to_string(), "end": end.to_string() })
}

/// PAS marks a review of the whole as must-support, yet the action code's context leaves it out.
fn review_without_code() -> Json<'static> {
    let parts = json!([extension("secondSurgicalOpinionFlag", "valueBoolean", false)]);
    json!([{
        "extension": [{ "url": url::REVIEW_ACTION, "extension": parts }],
        "category": concept(system::ADJUDICATION, "submitted"),
    }])
}

fn provider_type(url: &str) -> Json<'_> {
    extension(url, "valueCodeableConcept", concept(SERVICE_PROVIDER.0, SERVICE_PROVIDER.1))
}

fn recent_data() -> Json<'static> {
    extension(url::CONTENT_MODIFIER, "valueCodeableConcept", concept(system::LOINC, RECENT_DATA))
}
