//! Canonical URLs of PAS: its extensions, its profiles, and the code systems it uses.

macro_rules! structure_definitions {
    ($($name:ident = $id:literal,)*) => {$(
        pub const $name: &str = concat!("http://hl7.org/fhir/us/davinci-pas/StructureDefinition/", $id);
    )*};
}

structure_definitions! {
    ADMINISTRATION_REFERENCE_NUMBER = "extension-administrationReferenceNumber",
    ADMISSION_DATES = "extension-admissionDates",
    AUTHORIZATION_NUMBER = "extension-authorizationNumber",
    AUTHORIZED_PROVIDER_TYPE = "extension-authorizedProviderType",
    CARE_TEAM_CLAIM_SCOPE = "extension-careTeamClaimScope",
    CERTIFICATION_TYPE = "extension-certificationType",
    CLAIM_RESPONSE_REVIEWER = "extension-claimResponseReviewer",
    COMMUNICATED_DIAGNOSIS = "extension-communicatedDiagnosis",
    CONDITION_CODE = "extension-conditionCode",
    CONTENT_MODIFIER = "extension-contentModifier",
    DIAGNOSIS_RECORDED_DATE = "extension-diagnosisRecordedDate",
    DISCHARGE_DATE = "extension-dischargeDate",
    DOCUMENT_INFORMATION = "extension-documentInformation",
    EPSDT_INDICATOR = "extension-epsdtIndicator",
    ERROR_ELEMENT = "extension-errorElement",
    ERROR_FOLLOWUP_ACTION = "extension-errorFollowupAction",
    ERROR_PATH = "extension-errorPath",
    HOME_HEALTH_CARE_INFORMATION = "extension-homeHealthCareInformation",
    IDENTIFIER_JURISDICTION = "extension-identifierJurisdiction",
    IDENTIFIER_SUB_DEPARTMENT = "extension-identifierSubDepartment",
    INFO_CANCELLED = "modifierextension-infoCancelled",
    INFO_CHANGED = "extension-infoChanged",
    ITEM_AUTHORIZED_DETAIL = "extension-itemAuthorizedDetail",
    ITEM_AUTHORIZED_PROVIDER = "extension-itemAuthorizedProvider",
    ITEM_CATEGORY = "extension-itemCategory",
    ITEM_CERTIFICATION_EFFECTIVE_DATE = "extension-itemCertificationEffectiveDate",
    ITEM_CERTIFICATION_EXPIRATION_DATE = "extension-itemCertificationExpirationDate",
    ITEM_CERTIFICATION_ISSUE_DATE = "extension-itemCertificationIssueDate",
    ITEM_PRE_AUTH_ISSUE_DATE = "extension-itemPreAuthIssueDate",
    ITEM_PRE_AUTH_PERIOD = "extension-itemPreAuthPeriod",
    ITEM_REQUESTED_SERVICE_DATE = "extension-itemRequestedServiceDate",
    ITEM_TRACE_NUMBER = "extension-itemTraceNumber",
    LEVEL_OF_SERVICE_CODE = "extension-levelOfServiceCode",
    MILITARY_STATUS = "extension-militaryStatus",
    NURSING_HOME_LEVEL_OF_CARE = "extension-nursingHomeLevelOfCare",
    NURSING_HOME_RESIDENTIAL_STATUS = "extension-nursingHomeResidentialStatus",
    PATIENT_STATUS = "extension-patientStatus",
    PA_LINE_NUMBER = "extension-paLineNumber",
    PRODUCT_OR_SERVICE_CODE_END = "extension-productOrServiceCodeEnd",
    REQUESTED_SERVICE = "extension-requestedService",
    REVENUE_CODE = "extension-revenueCode",
    REVENUE_UNIT_RATE_LIMIT = "extension-revenueUnitRateLimit",
    REVIEW_ACTION = "extension-reviewAction",
    REVIEW_ACTION_CODE = "extension-reviewActionCode",
    SERVICE_ITEM_REQUEST_TYPE = "extension-serviceItemRequestType",
    SERVICE_LINE_NUMBER = "extension-serviceLineNumber",
    TIMINGCALENDARPATTERN = "extension-timingcalendarpattern",
    TIMINGDELIVERYPATTERN = "extension-timingdeliverypattern",
    TRANSMISSION_IDENTIFIERS = "extension-TransmissionIdentifiers",
}

pub mod profile {
    structure_definitions! {
        CLAIM = "profile-claim",
        CLAIM_INQUIRY_RESPONSE = "profile-claiminquiryresponse",
        CLAIM_RESPONSE = "profile-claimresponse",
        CLAIM_INQUIRY = "profile-claim-inquiry",
        CLAIM_UPDATE = "profile-claim-update",
        COMMUNICATION_REQUEST = "profile-communicationrequest",
        INQUIRY_REQUEST_BUNDLE = "profile-pas-inquiry-request-bundle",
        INQUIRY_RESPONSE_BUNDLE = "profile-pas-inquiry-response-bundle",
        REQUEST_BUNDLE = "profile-pas-request-bundle",
        RESPONSE_BUNDLE = "profile-pas-response-bundle",
        SUBSCRIPTION = "profile-subscription",
        TASK = "profile-task",
    }
}

pub mod system {
    pub const ADJUDICATION: &str = "http://terminology.hl7.org/CodeSystem/adjudication";
    pub const CPT: &str = "http://www.ama-assn.org/go/cpt";
    pub const DATA_ABSENT_REASON: &str = "http://terminology.hl7.org/CodeSystem/data-absent-reason";
    pub const HCPCS: &str = "http://www.cms.gov/Medicare/Coding/HCPCSReleaseCodeSets";
    pub const IDENTIFIER_TYPE: &str = "http://terminology.hl7.org/CodeSystem/v2-0203";
    pub const LOINC: &str = "http://loinc.org";
    pub const NPI: &str = "http://hl7.org/fhir/sid/us-npi";
    pub const PAS_CODES: &str = "http://hl7.org/fhir/us/davinci-pas/CodeSystem/PASTempCodes";
    /// Stands in where a profile demands a system and the payer's is not known.
    pub const UNKNOWN_MEMBER_ID: &str = "urn:pasgate:member-id";
    pub const URI: &str = "urn:ietf:rfc:3986";
    pub const X12_ACTION: &str = "https://codesystem.x12.org/005010/306";
    pub const X12_CERTIFICATION_TYPE: &str = "https://codesystem.x12.org/005010/1322";
    pub const X12_DECISION_REASON: &str = "https://codesystem.x12.org/external/886";
    pub const X12_FOLLOW_UP: &str = "https://codesystem.x12.org/005010/889";
    pub const X12_REJECT_REASON: &str = "https://codesystem.x12.org/005010/901";
    pub const X12_REPORT_TYPE: &str = "https://codesystem.x12.org/005010/755";
    pub const X12_TRANSMISSION: &str = "https://codesystem.x12.org/005010/756";
}

pub const DATA_ABSENT_REASON: &str = "http://hl7.org/fhir/StructureDefinition/data-absent-reason";
pub const SUBSCRIPTION_TOPIC: &str =
    "http://hl7.org/fhir/us/davinci-pas/SubscriptionTopic/PASSubscriptionTopic";
