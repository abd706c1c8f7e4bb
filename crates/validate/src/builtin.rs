//! The rule tables that are part of the program.

use pasgate_model::PasVersion;

#[derive(Clone, Copy)]
pub(crate) struct Table {
    /// The package's name and version, without `hl7.fhir.`.
    pub package: &'static str,
    pub text: &'static str,
}

macro_rules! table {
    ($package:literal) => {
        Table {
            package: $package,
            text: include_str!(concat!("../profiles/hl7.fhir.", $package, ".tsv")),
        }
    };
}

pub(crate) static R4: Table = table!("r4.core-4.0.1");
static COMMON: [Table; 6] = [
    table!("uv.xver-r5.r4-0.1.0"),
    table!("uv.subscriptions-backport.r4-1.1.0"),
    table!("uv.sdc-4.0.0"),
    table!("us.davinci-hrex-1.0.0"),
    table!("us.davinci-cdex-2.1.0"),
    table!("us.core-3.1.1"),
];
static CRD: Table = table!("us.davinci-crd-2.0.1");
static LATER_US_CORE: [Table; 2] = [table!("us.core-6.1.0"), table!("us.core-7.0.0")];
static PAS: [Table; 3] = [
    table!("us.davinci-pas-2.0.1"),
    table!("us.davinci-pas-2.1.0"),
    table!("us.davinci-pas-2.2.1"),
];

/// In order of precedence, lowest first: a canonical without a version means the last that has it.
pub(crate) fn tables(version: PasVersion) -> impl Iterator<Item = Table> {
    let us_core = if version == PasVersion::V2_0_1 { &[][..] } else { &LATER_US_CORE };
    let pas = PAS.iter().filter(move |table| table.package.ends_with(version.as_str()));
    // PAS 2.2.1 builds on a later CRD, whose codes this one would refuse.
    let crd = (version != PasVersion::V2_2_1).then_some(&CRD);
    [&R4].into_iter().chain(&COMMON).chain(crd).chain(us_core).chain(pas).copied()
}
