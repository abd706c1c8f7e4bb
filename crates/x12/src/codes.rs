//! Code systems, and the tables that both directions of the mapping share.

use pasgate_model::pas::url::system;

macro_rules! x12_systems {
    ($($name:ident = $number:literal,)*) => {$(
        pub const $name: &str = concat!("https://codesystem.x12.org/005010/", $number);
    )*};
}

x12_systems! {
    ENTITY = 98,
    MILITARY_STATUS = 584,
    QUANTITY_UNIT = 673,
    CALENDAR_PATTERN = 678,
    DELIVERY_PATTERN = 679,
    PROGNOSIS = 923,
    RELATIONSHIP = 1069,
    CONDITION_CATEGORY = 1136,
    CONDITION = 1321,
    LEVEL_OF_CARE = 1337,
    LEVEL_OF_SERVICE = 1338,
    RESIDENTIAL_STATUS = 1345,
    RELATED_CAUSE = 1362,
    SERVICE_TYPE = 1365,
    REQUEST_CATEGORY = 1525,
}

pub const ADMISSION_SOURCE: &str = "https://www.nubc.org/CodeSystem/PointOfOrigin";
pub const ADMISSION_TYPE: &str = "https://www.nubc.org/CodeSystem/PriorityTypeOfAdmitOrVisit";
pub const BILL_TYPE: &str = "https://www.nubc.org/CodeSystem/TypeOfBill";
pub const ENCOUNTER: &str = "http://hl7.org/fhir/5.0/StructureDefinition/extension-Claim.encounter";
pub const ICD_10_CM: &str = "http://hl7.org/fhir/sid/icd-10-cm";
pub const ICD_10_PCS: &str = "http://www.cms.gov/Medicare/Coding/ICD10";
pub const ICD_9_CM: &str = "http://terminology.hl7.org/CodeSystem/icd9cm";
pub const MS_DRG: &str = "https://www.cms.gov/Medicare/Medicare-Fee-for-Service-Payment/AcuteInpatientPPS/MS-DRG-Classifications-and-Software";
pub const PATIENT_STATUS: &str = "https://www.nubc.org/CodeSystem/PatDischargeStatus";
pub const PLACE_OF_SERVICE: &str =
    "https://www.cms.gov/Medicare/Coding/place-of-service-codes/Place_of_Service_Code_Set";
pub const REVENUE: &str = "https://www.nubc.org/CodeSystem/RevenueCodes";
pub const TAXONOMY: &str = "http://nucc.org/provider-taxonomy";
pub const TOOTH: &str = "http://terminology.hl7.org/CodeSystem/ADAUniversalToothDesignationSystem";
pub const TOOTH_SURFACE: &str = "http://terminology.hl7.org/CodeSystem/ADAToothSurfaceCodes";
pub const ORAL_AREA: &str = "http://terminology.hl7.org/CodeSystem/ADAAreaOralCavitySystem";
pub const UCUM: &str = "http://unitsofmeasure.org";

/// With TRN03 after it, the system of a trace number.
pub const TRACE_SYSTEM: &str = "urn:trnorg:";
/// With NM108 after it, the system of an identifier for which FHIR has none.
pub const NAME_ID_SYSTEM: &str = "urn:x12:nm108:";
/// With REF01 after it, the system of a further identifier of a party.
pub const REFERENCE_SYSTEM: &str = "urn:x12:ref01:";
/// The system of an attachment control number.
pub const CONTROL_NUMBER_SYSTEM: &str = "urn:x12:pwk06";
/// The LOINC code by which a payer asks for a questionnaire.
pub const QUESTIONNAIRE: &str = "102089-0";

/// Starts the note that gives an event's decision where its lines have others.
pub const EVENT_NOTE: &str = "The payer's answer on the event as a whole: ";

/// Pairs of an X12 code and its FHIR counterpart. The first match counts, in either direction.
pub struct Table(pub &'static [(&'static str, &'static str)]);

impl Table {
    pub fn fhir(&self, x12: &str) -> Option<&'static str> {
        self.0.iter().find(|row| row.0.eq_ignore_ascii_case(x12)).map(|row| row.1)
    }

    pub fn x12(&self, fhir: &str) -> Option<&'static str> {
        self.0.iter().find(|row| row.1.eq_ignore_ascii_case(fhir)).map(|row| row.0)
    }

    /// The X12 code for a system's URL, whatever its scheme.
    pub fn x12_of_system(&self, url: Option<&str>) -> Option<&'static str> {
        let coding = pasgate_model::Coding { system: url, code: "", display: None };
        self.0.iter().find(|row| coding.is_of(row.1)).map(|row| row.0)
    }
}

pub const NAME_IDS: Table = Table(&[
    ("XX", system::NPI),
    ("24", "http://terminology.hl7.org/NamingSystem/USEIN"),
    ("24", "urn:oid:2.16.840.1.113883.4.4"),
    ("34", "http://hl7.org/fhir/sid/us-ssn"),
]);
pub const PROCEDURES: Table = Table(&[
    ("HC", system::HCPCS),
    ("HC", system::CPT),
    ("HC", "urn:oid:2.16.840.1.113883.6.285"),
    ("AD", system::HCPCS),
    ("AD", "http://www.ada.org/cdt"),
    ("AD", "http://ada.org/cdt"),
    ("N4", "http://hl7.org/fhir/sid/ndc"),
    ("ZZ", ICD_10_PCS),
    ("ID", ICD_9_CM),
]);
/// The ICD-10 qualifiers. Those of ICD-9 lack the first letter.
pub const DIAGNOSIS_TYPES: Table =
    Table(&[("ABK", "principal"), ("ABJ", "admitting"), ("APR", "patientreasonforvisit")]);
pub const GENDERS: Table =
    Table(&[("F", "female"), ("M", "male"), ("U", "unknown"), ("U", "other")]);
pub const RELATIONSHIPS: Table =
    Table(&[("18", "self"), ("01", "spouse"), ("19", "child"), ("G8", "other")]);
pub const CONTACTS: Table = Table(&[
    ("TE", "phone"),
    ("TE", "sms"),
    ("TE", "pager"),
    ("FX", "fax"),
    ("EM", "email"),
    ("UR", "url"),
]);
/// DTP01 of an event, and the category of `Claim.supportingInfo`.
pub const EVENT_DATES: Table =
    Table(&[("AAH", "patientEvent"), ("435", "admissionDates"), ("096", "dischargeDates")]);
/// HSD01, and the words and UCUM codes for it.
pub const DELIVERY_UNITS: Table = Table(&[
    ("VS", "visit"),
    ("VS", "session"),
    ("DY", "day"),
    ("DY", "d"),
    ("HS", "hour"),
    ("HS", "h"),
    ("MN", "month"),
    ("MN", "mo"),
    ("FL", "unit"),
    ("FL", "each"),
    ("FL", "1"),
]);
/// SV103 and SV204.
pub const SERVICE_UNITS: Table = Table(&[
    ("UN", "unit"),
    ("DA", "day"),
    ("MJ", "minute"),
    ("MJ", "min"),
    ("F2", "international unit"),
    ("F2", "[iU]"),
]);
/// The commonest codes of HCR03, in words.
pub const DECISION_REASONS: Table = Table(&[
    ("09", "The provider is out of network"),
    ("0B", "Sent to an outside reviewer"),
    ("0F", "Not medically necessary"),
    ("0G", "The level of care is not appropriate"),
    ("0H", "No authorization is needed"),
    ("0L", "Beyond the plan's limit"),
    ("0M", "Not covered"),
    ("0P", "The requested information did not arrive"),
    ("0Q", "A duplicate request"),
    ("0R", "The service does not fit the diagnosis"),
    ("0T", "Experimental"),
    ("0U", "More information on the patient is needed"),
    ("0V", "A medical review is needed"),
    ("0W", "Under review"),
    ("13", "Authorized for another provider"),
    ("25", "Not reviewed, because of other errors"),
]);
/// HSD03.
pub const PERIODS: Table = Table(&[("DA", "d"), ("WK", "wk"), ("MO", "mo")]);
/// HSD05.
pub const DURATIONS: Table =
    Table(&[("6", "h"), ("7", "d"), ("35", "wk"), ("34", "mo"), ("21", "a")]);
/// DTP01 of an inquiry's line, and the extension of its item.
pub const INQUIRY_DATES: Table = Table(&[
    ("102", pasgate_model::pas::url::ITEM_CERTIFICATION_ISSUE_DATE),
    ("036", pasgate_model::pas::url::ITEM_CERTIFICATION_EXPIRATION_DATE),
    ("007", pasgate_model::pas::url::ITEM_CERTIFICATION_EFFECTIVE_DATE),
]);
/// REF01 of an event or a service, and the extension that holds the number.
pub const NUMBERS: Table = Table(&[
    ("BB", pasgate_model::pas::url::AUTHORIZATION_NUMBER),
    ("NT", pasgate_model::pas::url::ADMINISTRATION_REFERENCE_NUMBER),
]);

/// An identifier without the URN prefix, whose colons are X12's usual component separator.
pub fn bare(identifier: &str) -> &str {
    ["urn:uuid:", "urn:oid:"]
        .iter()
        .find_map(|prefix| identifier.strip_prefix(prefix))
        .unwrap_or(identifier)
        .trim()
}
