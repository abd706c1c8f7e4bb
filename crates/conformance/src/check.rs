//! Everything that the runner asserts. The ids are part of the reports' format.

macro_rules! checks {
    ($($name:ident $id:literal $title:literal,)*) => {
        #[derive(Debug, Clone, Copy, PartialEq, Eq)]
        pub(crate) enum Check { $($name,)* }

        impl Check {
            pub fn id(self) -> &'static str {
                match self { $(Self::$name => $id,)* }
            }

            pub fn title(self) -> &'static str {
                match self { $(Self::$name => $title,)* }
            }
        }

        /// The id of every check that a report can name.
        pub fn check_ids() -> &'static [&'static str] {
            &[$($id,)*]
        }
    };
}

checks! {
    Input "input" "the scenario has a valid input",
    Reachable "reachable" "the server answers",
    HttpStatus "http-status" "the request succeeds",
    ContentType "content-type" "the answer is FHIR JSON",
    ResponseTime "response-time" "the answer comes within 15 seconds",
    Valid "valid" "the answer meets its profile",
    Capabilities "capabilities" "the CapabilityStatement offers what is required",
    NoToken "no-token" "a request without a token is refused",
    WrongToken "wrong-token" "a request with an unknown token is refused",
    ResponseFirst "response-first" "the Bundle starts with its one ClaimResponse",
    References "references" "every reference finds its resource",
    UniqueEntries "unique-entries" "each resource stands in the Bundle once",
    Echo "echo" "an echoed resource keeps its fullUrl and identifiers",
    SamePatient "same-patient" "the answer is about the patient who was named",
    SameClaim "same-claim" "the answer names the Claim that was sent",
    ItemSequences "item-sequences" "each item is answered under its own sequence",
    Quantities "quantities" "a quantity has a value and an X12 unit",
    Decision "decision" "the decision is the one that the input is meant to get",
    Modification "modification" "a modified item says what is granted",
    InquiryShape "inquiry-shape" "an inquiry's output has the form of this version",
    InquiryFinds "inquiry-finds" "an inquiry finds the authorization",
    InquiryNarrows "inquiry-narrows" "an inquiry by number finds no other authorization",
    InquiryCurrent "inquiry-current" "an inquiry gives the current result of every item",
    InquiryAnyService "inquiry-any-service" "the service code not-applicable matches any service",
    InquiryMember "inquiry-member" "an inquiry for another member reveals nothing",
    InquiryProvider "inquiry-provider" "an inquiry by an unrelated provider reveals nothing",
    InquirySuperseded "inquiry-superseded" "a replaced number finds the current authorization",
    Update "update" "an update is accepted",
    Cancellation "cancellation" "a cancelled item is no longer authorized",
    SubscriptionCreate "subscription-create" "a Subscription is created as requested",
    Handshake "handshake" "a handshake arrives and the Subscription becomes active",
    SubscriptionUpdate "subscription-update" "a Subscription can be updated",
    SubscriptionDelete "subscription-delete" "a Subscription can be deleted",
    SubscriptionLimits "subscription-limits" "only rest-hook with full-resource is accepted",
    NotificationHeaders "notification-headers" "a notification carries the channel's headers",
    NotificationEnvelope "notification-envelope" "a notification has the backport's form",
    NotificationContent "notification-content" "a notification has the content that was asked for",
    FinalDecision "final-decision" "the decision on a pended request is notified",
    DocumentRequest "document-request" "the answer says which documents to send",
    Attachment "attachment" "the document is accepted",
    Refusal "refusal" "an unprocessable request gets 4xx and an OperationOutcome",
    BusinessError "business-error" "a business error comes as 2xx with ClaimResponse.error",
    UnknownElements "unknown-elements" "an unknown extension is ignored",
    MustSupport "must-support" "every must-support element is returned at least once",
}
