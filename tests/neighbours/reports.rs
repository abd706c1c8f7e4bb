use serde_json::json;

use super::*;
use crate::updates::update_of;

const FIGURES: &str = "/reports/cms-0057";
const METRIC_DATA: &str = "/reports/pas-metric-data";

#[tokio::test]
async fn the_figures_count_what_was_submitted_for_those_who_took_part() {
    let server = market();
    for name in ["approved", "modified", "denied", "pended", "unknown-member"] {
        server.submit(&example(name)).await;
    }
    server.submit(&replaced(&numbered("denied", 1), "\"normal\"", "\"stat\"")).await;
    for client in ["clinic", "acme"] {
        let report = get_as(&server, client, FIGURES).await.expect(200);
        let [row] = &report["payers"].as_array().unwrap()[..] else { panic!("{report}") };
        let names = ["requests", "approved", "partlyApproved", "denied", "pending", "overdue"];
        assert_eq!(names.map(|name| &row["standard"][name]), [4, 2, 1, 1, 1, 0]);
        assert_eq!(names.map(|name| &row["expedited"][name]), [1, 0, 0, 1, 0, 0]);
        assert_eq!(row["standard"]["approvedPercent"], 66.67);
        assert!(report["notKnown"].to_string().contains("after appeal"));
        let year = &row["year"];
        let csv = get_as(&server, client, &format!("{FIGURES}?format=csv&year={year}")).await;
        assert_eq!(csv.headers["content-type"], "text/csv; charset=utf-8");
        assert!(
            csv.text()
                .contains(&format!("\"acme\",{year},standard,4,2,1,1,0,0,1,0,0,66.67,33.33,"))
        );
    }
    for (client, query) in [("stranger", ""), ("zenith", "?payerId=acme"), ("acme", "?year=2001")] {
        let report = get_as(&server, client, &format!("{FIGURES}{query}")).await.expect(200);
        assert_eq!(report["payers"], json!([]), "{client}");
    }
    for query in ["year=27", "format=xlsx", "payer=acme"] {
        server.get(&format!("{FIGURES}?{query}")).await.expect(400);
    }
}

#[tokio::test]
async fn each_exchange_has_its_metric_data_record() {
    let server = market();
    for request in [example("denied"), example("unknown-member"), example("pended")] {
        server.submit(&request).await;
    }
    server.submit(&update_of(&example("pended"), "update-1")).await;
    let asked = submitted(&server, &example("needs-document")).await;
    server.post("/fhir/$submit-attachment", &example("attachment")).await.expect(200);
    server.await_state(&asked, "completed").await;
    server.inquire(&example("inquiry")).await;
    let faulty = replaced(&example("approved"), "\"active\",\"type\"", "\"new\",\"type\"");
    server.post("/fhir/Claim/$submit", &faulty).await.expect(422);

    let all_there =
        async || Some(lines(&server.get(METRIC_DATA).await)).filter(|all| all.len() == 7);
    let records = eventually("every call has its record", all_there).await;
    let outline = |record: &Value| {
        let (exchange, item) = (&record["exchange"][0], &record["itemDetail"][0]);
        json!([
            exchange["type"],
            exchange["httpResponse"],
            item["result"],
            item["responsesRequired"]
        ])
    };
    let expected = json!([
        ["initial", "200", "approved", 2],
        ["initial", "200", "pended", 1],
        ["update", "200", "pended", 1],
        ["initial", "200", null, 1],
        ["initial", "200", "denied", 1],
        ["initial", "422", null, null],
        ["query", "200", null, null],
    ]);
    assert_eq!(records.iter().map(outline).collect::<Value>(), expected);
    let parties = ["providerId", "groupId", "payerId"].map(|name| &records[0][name]["value"]);
    assert_eq!(parties, ["1999999984", CLINIC, "1234567893"]);
    let document = &records[0]["requestedDoc"][0];
    assert_eq!(document["docRequest"][0]["coding"][0]["code"], "11506-3");
    assert!(document["timeRequested"].as_str() <= document["timeSubmitted"].as_str());
    let first_sent = |at: usize| &records[at]["itemDetail"][0]["initialSubmissionTime"];
    assert_eq!([first_sent(1), first_sent(2)], [&records[1]["exchange"][0]["requestTime"]; 2]);
    assert_eq!(records[3]["aaaCodes"], json!([{ "loopID": "2010C", "aaaCode": "75" }]));
    assert_eq!(records[4]["itemDetail"][0]["denialReason"], "0F");
    assert!(records[5]["issue"][0]["code"].is_string());
    assert!(!json!(records).to_string().contains("M10000001"));

    for (client, query, count) in
        [("acme", "", 6), ("zenith", "", 0), ("stranger", "", 0), ("clinic", "?_since=2999", 0)]
    {
        let export = get_as(&server, client, &format!("{METRIC_DATA}{query}")).await;
        assert_eq!(lines(&export).len(), count, "{client}");
    }
}
