use pasgate_model::PasVersion;
use pasgate_model::pas::{ItemAnswer, Review};
use pasgate_payer::sandbox::SandboxPayer;
use pasgate_store::{FileStore, FileStoreOptions, Store, StoreOptions};
use uuid::Uuid;

use super::*;
use crate::case::{CaseChange, CaseItem, MessageKind, MessageStatus, Summary};
use crate::{Link, Organizations, Payer, Settings};

/// Payer, organization, whether expedited, when the payer got it, hours until it closed, and the
/// action code of each item (`!` for a request that was rejected).
type Past = (&'static str, &'static str, bool, &'static str, Option<i64>, &'static str);

const NOW: &str = "2027-03-20T00:00:00Z";
const HISTORY: [Past; 17] = [
    ("acme", "clinic", false, "2027-01-01T00:00:00Z", Some(0), "A1"),
    ("acme", "clinic", false, "2027-01-05T00:00:00Z", Some(10), "A1 A3"),
    ("acme", "clinic", false, "2027-01-06T00:00:00Z", Some(24), "A6"),
    ("acme", "other", false, "2027-01-07T00:00:00Z", Some(168), "A1 NA"),
    ("acme", "clinic", false, "2027-01-08T00:00:00Z", Some(24), "A3"),
    ("acme", "clinic", false, "2027-01-09T00:00:00Z", Some(200), "A3 A3"),
    ("acme", "clinic", false, "2027-01-10T00:00:00Z", Some(900), "C"),
    ("acme", "clinic", false, "2027-01-11T00:00:00Z", Some(900), "NA"),
    ("acme", "clinic", false, "2027-01-12T00:00:00Z", None, "!"),
    ("acme", "clinic", false, "2027-03-12T00:00:00Z", None, "A4"),
    ("acme", "clinic", false, "2027-03-16T00:00:00Z", None, "A4"),
    ("acme", "clinic", true, "2027-02-01T00:00:00Z", Some(1), "A1"),
    ("acme", "clinic", true, "2027-02-02T00:00:00Z", Some(4), "A3"),
    ("acme", "clinic", true, "2027-02-03T00:00:00Z", Some(73), "A1"),
    ("acme", "clinic", true, "2027-03-16T00:00:00Z", None, "A4"),
    ("acme", "clinic", false, "2026-12-31T23:00:00Z", Some(5), "A3"),
    ("=zenith", "other", false, "2027-01-01T00:00:00Z", None, "A4"),
];

async fn gateway_with(history: &[Past]) -> (Gateway, tempfile::TempDir) {
    let folder = tempfile::tempdir().unwrap();
    let place = folder.path().display();
    let store = Store::open(&format!("sled:{place}/data"), StoreOptions::default()).await.unwrap();
    let files = FileStore::open(&format!("{place}/files"), FileStoreOptions::default()).unwrap();
    let gateway = Gateway::new(store, files, Settings::default());
    let changes = history.iter().map(|past| change_of(&gateway, past).commit());
    futures_util::future::try_join_all(changes).await.unwrap();
    (gateway, folder)
}

fn change_of<'g>(gateway: &'g Gateway, past: &Past) -> CaseChange<'g> {
    let &(payer, organization, is_urgent, received_at, hours, codes) = past;
    let items = codes.split(' ').map(|code| {
        let mut answer = ItemAnswer::default();
        answer.review = Review::new(code);
        CaseItem { answer: Some(answer), ..CaseItem::default() }
    });
    let summary = Summary { is_urgent, items: items.collect(), ..Summary::default() };
    let payer = Payer::new(payer, Vec::new(), Link::Sandbox(SandboxPayer::built_in()));
    let version = PasVersion::default();
    let mut change =
        CaseChange::create(gateway, &anyone(), organization, &payer, version, summary, true);
    change.queue(Uuid::now_v7(), MessageKind::Request).status =
        if codes == "!" { MessageStatus::Rejected } else { MessageStatus::Delivered };
    let (state, received_at) = (&mut change.case.state, received_at.parse::<Timestamp>().unwrap());
    state.submitted_at = Some(received_at);
    state.closed_at = hours.map(|hours| received_at + SignedDuration::from_hours(hours));
    (state.workflow, state.decision) = match codes {
        "!" => (WorkflowState::ActionRequired, DecisionState::Unknown),
        "A4" => (WorkflowState::PendingPayer, DecisionState::Pending),
        "C" => (WorkflowState::Cancelled, DecisionState::Unknown),
        "A3" | "A3 A3" => (WorkflowState::Completed, DecisionState::Denied),
        _ => (WorkflowState::Completed, DecisionState::Approved),
    };
    change
}

#[tokio::test]
async fn the_clock_starts_with_the_version_that_the_payer_did_not_reject() {
    let (gateway, _folder) = gateway_with(&[]).await;
    let mut change =
        change_of(&gateway, &("acme", "clinic", false, "2026-01-01T00:00:00Z", None, "!"));
    assert_eq!(change.case.review_started_at(), None);
    change.queue(Uuid::now_v7(), MessageKind::Request).status = MessageStatus::Delivered;
    assert_eq!(change.case.review_started_at(), Some(change.now));
}

fn anyone() -> Caller {
    Caller::new("test", Organizations::Any)
}

fn provider(organizations: &[&str]) -> Caller {
    let own = organizations.iter().map(|own| (*own).to_owned());
    Caller::new("test", Organizations::Only(own.collect()))
}

async fn report(gateway: &Gateway, caller: &Caller, filter: CmsFilter) -> CmsReport {
    gateway.cms_report_as_of(caller, &filter, NOW.parse().unwrap()).await.unwrap()
}

#[tokio::test]
async fn a_small_history_gives_the_figures_worked_out_by_hand() {
    let (gateway, _folder) = gateway_with(&HISTORY).await;
    let csv = report(&gateway, &anyone(), CmsFilter::default()).await.to_csv();
    // Standard in 2027 took 0, 10, 24, 24, 168 and 200 hours: 426 / 6 = 71, and 24 in the middle.
    // Expedited took 1, 4 and 73: 78 / 3 = 26, and 4 in the middle.
    let expected = [
        "\u{feff}payer_id,payer_name,year,urgency,requests,approved,partly_approved,denied,not_required,cancelled,pending,overdue,decided_late,approved_percent,denied_percent,mean_hours_to_decision,median_hours_to_decision",
        "\"'=zenith\",\"'=zenith\",2027,standard,1,0,0,0,0,0,1,1,0,,,,",
        "\"'=zenith\",\"'=zenith\",2027,expedited,0,0,0,0,0,0,0,0,0,,,,",
        "\"acme\",\"acme\",2026,standard,1,0,0,1,0,0,0,0,0,0,100,5,5",
        "\"acme\",\"acme\",2026,expedited,0,0,0,0,0,0,0,0,0,,,,",
        "\"acme\",\"acme\",2027,standard,10,4,2,2,1,1,2,1,1,66.67,33.33,71,24",
        "\"acme\",\"acme\",2027,expedited,4,2,0,1,0,0,1,1,1,66.67,33.33,26,4",
    ];
    assert_eq!(csv.split_terminator("\r\n").collect::<Vec<_>>(), expected);
}

#[tokio::test]
async fn the_median_of_an_even_number_lies_between_the_middle_two() {
    let (gateway, _folder) = gateway_with(&HISTORY[..4]).await;
    let report = report(&gateway, &anyone(), CmsFilter::default()).await;
    assert_eq!(report.payers[0].standard.median_hours_to_decision, Some(17.0));
}

#[tokio::test]
async fn each_party_counts_only_its_own_cases() {
    let (gateway, _folder) = gateway_with(&HISTORY).await;
    let standard_requests = async |caller: Caller, filter| {
        let payers = report(&gateway, &caller, filter).await.payers;
        let rows = payers.iter().map(|row| (&row.payer_id, row.year, row.standard.requests));
        format!("{:?}", rows.collect::<Vec<_>>())
    };
    assert_eq!(
        standard_requests(provider(&["other"]), CmsFilter::default()).await,
        r#"[("=zenith", 2027, 1), ("acme", 2027, 1)]"#
    );
    let in_2027 = CmsFilter { year: Some(2027), payer_id: None };
    assert_eq!(
        standard_requests(provider(&[]).for_payer(Some("acme")), in_2027).await,
        r#"[("acme", 2027, 10)]"#
    );
    let of_zenith = CmsFilter { year: None, payer_id: Some("=zenith".into()) };
    assert_eq!(standard_requests(provider(&["clinic"]), of_zenith).await, "[]");
}

#[tokio::test]
async fn a_history_of_many_pages_counts_each_case_once() {
    let history = [HISTORY[0], HISTORY[0], HISTORY[3]].repeat(128);
    let (gateway, _folder) = gateway_with(&history).await;
    for caller in [anyone(), provider(&["clinic", "other"])] {
        let report = report(&gateway, &caller, CmsFilter::default()).await;
        assert_eq!(report.payers[0].standard.approved, 384);
    }
}
