//! Reads a data-request Task.

use pasgate_model::pas::url::system;
use pasgate_model::pas::{InformationRequest, Member, Wanted};
use pasgate_model::{Issue, Node};

const MAX_CHARACTERS: usize = 2_000;
/// Each may cost a read.
const MAX_NAMES: usize = 16;

pub(super) fn wanted_by(task: Node<'_>) -> Result<Vec<InformationRequest>, Issue> {
    if task.str("status") != Some("requested") {
        let advice = "a Task is posted with the status requested";
        return Err(Issue::error("business-rule", advice).at("Task.status"));
    }
    let mut inputs = task
        .list("input")
        .filter_map(|input| Some((input.get("type")?.code()?, input.choice("value")?)));
    let data = inputs.clone().find_map(|(kind, value)| data_in(kind, value));
    let data = data.filter(is_short).ok_or_else(|| {
        let advice = format!(
            "an input must say what is wanted, as data-code, data-query or questionnaire, in at most {MAX_CHARACTERS} characters"
        );
        Issue::error("required", advice).at("Task.input")
    })?;
    let signed =
        inputs.any(|(kind, value)| kind == "signature-flag" && value.as_bool() == Some(true));
    let signature = signed.then(|| Wanted::Described("a signature on what is sent".into()));
    Ok([data].into_iter().chain(signature).map(|one| InformationRequest::new(one, None)).collect())
}

fn data_in(kind: &str, value: Node<'_>) -> Option<Wanted> {
    Some(match (kind, value.code_in(system::LOINC), value.code_in(system::X12_REPORT_TYPE)) {
        ("data-code", Some(code), _) => Wanted::Document(code.to_owned()),
        ("data-code", _, Some(code)) => Wanted::Report(code.to_owned()),
        ("data-code", ..) => {
            let coded = value.codings().next().map(|coding| match coding.display {
                Some(display) => display.to_owned(),
                None => {
                    format!("data with the code {}|{}", coding.system.unwrap_or(""), coding.code)
                }
            });
            Wanted::Described(value.str("text").map(str::to_owned).or(coded)?)
        }
        ("data-query", ..) => {
            Wanted::Described(format!("the result of the query {}", value.as_str()?))
        }
        ("questionnaire", ..) => Wanted::Questionnaire(value.as_str()?.to_owned()),
        _ => return None,
    })
}

fn is_short(wanted: &Wanted) -> bool {
    InformationRequest::new(wanted.clone(), None).describe().chars().count() <= MAX_CHARACTERS
}

/// Without ids if the Task only refers to a Patient elsewhere.
pub(super) fn member_of(task: Node<'_>) -> Member {
    let local_id = task.str_at(&["for", "reference"]).and_then(|text| text.strip_prefix('#'));
    let contained =
        task.list("contained").find(|one| local_id.is_some() && one.str("id") == local_id);
    Member::read(contained.or(task.get("for")), None)
}

/// The references and identifiers by which the Task may name its authorization.
pub(super) fn names_of_case(task: Node<'_>) -> Vec<&str> {
    let references = task.list("reasonReference").chain(task.list("basedOn"));
    let literal = references.clone().filter_map(|reference| reference.str("reference"));
    let identifiers = references.chain([task]).flat_map(Node::identifiers).map(|id| id.value);
    literal.chain(identifiers).take(MAX_NAMES).collect()
}
