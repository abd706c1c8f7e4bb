//! The mapping, tested through the crate's public interface.

mod attachments;
mod damage;
mod decisions;
mod guide_examples;
mod inquiries;
mod requests;
mod samples;

use pasgate_model::pas::{Answer, Request};
use pasgate_model::{Document, Node, PasVersion};

use crate::{Context, Conversion, Error, Settings};

/// The levels above the event in the tests' own interchanges.
const PARTIES: &str = "HL*1**20*1~NM1*X3*2*HARBOR HEALTH*****PI*HH100~HL*2*1*21*1~NM1*1P*2*ELM CLINIC*****XX*1234567893~\
    HL*3*2*22*1~NM1*IL*1*RIVERA*ANA****MI*M100~DMG*D8*19800214*F~";

/// An event with a knee operation and twenty units of therapy.
const TWO_LINES: &str = "HL*4*3*EV*1~TRN*1*T1*9ELMCLINIC~UM*HS*I*2*11:B~HI*ABK:M1711~\
    HL*5*4*SS*0~TRN*1*A*9ELMCLINIC~SV1*HC:27447**UN*1~HL*6*4*SS*0~TRN*1*B*9ELMCLINIC~SV1*HC:97110**UN*20~";

fn context(settings: &Settings) -> Context<'_> {
    let now = "2026-03-04T05:06:07Z".parse().expect("a timestamp");
    Context::new(
        settings,
        PasVersion::V2_2_1,
        now,
        uuid::uuid!("0198f0a4-7c1e-4b6a-9d3e-5a2b7c8d9e0f"),
    )
}

/// Wraps the segments between ST and SE.
fn interchange(set: &str, guide: &str, body: &str) -> String {
    let count = body.matches('~').count() + 2;
    format!(
        "ISA*00*          *00*          *ZZ*ELM            *ZZ*HARBOR         *260304*0506*^*00501*000000001*0*T*:~\
         GS*HI*ELM*HARBOR*20260304*0506*1*X*{guide}~ST*{set}*0001*{guide}~{body}SE*{count}*0001~GE*1*1~IEA*1*000000001~"
    )
}

fn request_x12(levels: &str) -> String {
    interchange("278", "005010X217", &format!("BHT*0007*13*B1*20260304*0506~{levels}"))
}

fn response_x12(levels: &str) -> String {
    interchange("278", "005010X217", &format!("BHT*0007*11*B1*20260304*0507*18~{levels}"))
}

fn to_fhir(x12: impl AsRef<[u8]>, request: Option<&Document>) -> Result<Document, Error> {
    let settings = Settings::default();
    let conversion =
        Conversion { request: request.map(Document::root), ..Conversion::new(context(&settings)) };
    let mut resources = conversion.to_fhir(x12.as_ref())?.resources;
    assert_eq!(resources.len(), 1);
    Ok(resources.remove(0))
}

/// The request Bundle for an event of the usual patient.
fn bundle(event: &str) -> Document {
    to_fhir(request_x12(&format!("{PARTIES}{event}")), None).expect("the request is readable")
}

/// A Bundle with some of its JSON text replaced.
fn edited(document: &Document, edits: &[(&str, &str)]) -> Document {
    let text = edits.iter().fold(document.text().to_owned(), |text, (from, to)| {
        assert!(text.contains(from), "{from} is not in {text}");
        text.replace(from, to)
    });
    Document::parse(text).expect("the edit leaves JSON")
}

fn from_fhir_with(input: &Document, settings: &Settings) -> Result<String, Error> {
    Ok(Conversion::new(context(settings)).from_fhir(input.root())?.remove(0).text)
}

fn from_fhir(input: &Document) -> Result<String, Error> {
    from_fhir_with(input, &Settings::default())
}

/// The segments from the first HL to SE.
fn levels(x12: &str) -> &str {
    &x12[x12.find("HL*").expect("an HL")..x12.rfind("SE*").expect("an SE")]
}

fn request(document: &Document) -> Request<'_> {
    Request::read(document.root()).expect("a request Bundle")
}

fn answer(document: &Document) -> Answer<'_> {
    Answer::read(document.root()).expect("a response Bundle")
}

/// What a response Bundle says, in a line: `1:A6#N7>97110x12` is item 1, modified under the number
/// N7 to twelve of 97110, and `!75@2010C-NM109` is an error.
fn outcome(document: &Document) -> String {
    let answer = answer(document);
    let items = answer.items().into_iter().map(|(sequence, item)| {
        let number = item.review.number.map(|number| format!("#{number}")).unwrap_or_default();
        let grants = item.grants.iter().map(|grant| {
            format!(
                ">{}x{}",
                grant.service.as_deref().unwrap_or("?"),
                grant.quantity.as_deref().unwrap_or("?")
            )
        });
        format!("{sequence}:{}{number}{}", item.review.code, grants.collect::<String>())
    });
    let errors = answer.errors().into_iter().map(|error| {
        format!("!{}@{}", error.reason.code.unwrap_or_default(), error.element.unwrap_or_default())
    });
    items.chain(errors).collect::<Vec<_>>().join(" ")
}
