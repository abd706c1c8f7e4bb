use serde_json::json;

use super::clinic::*;
use crate::support::*;

#[test]
fn a_faulty_template_stops_the_start_and_is_named() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("mri.json"), "{\"id\": \"mri\"}").unwrap();
    let mut serve = pasgate();
    serve.args(["serve", "--listen", "127.0.0.1:0"]).current_dir(folder.path());
    let output = serve.env("PASGATE_WORKFLOW__TEMPLATES", ".").output().unwrap();
    let said = String::from_utf8_lossy(&output.stderr);
    assert!(!output.status.success());
    assert!(
        said.contains("mri.json") && said.contains("version: This field is required"),
        "{said}"
    );
}

#[tokio::test]
async fn an_operators_template_is_used_and_a_case_keeps_the_one_it_began_with() {
    let folder = tempfile::tempdir().unwrap();
    let write = |version: &str, link_id: &str| {
        let template = json!({
            "id": "own", "version": version, "title": "Own", "payers": ["sandbox"], "services": [{"code": "J1745"}],
            "documents": [{"id": "order", "title": "Signed order", "required": true}],
            "questionnaire": {"resourceType": "Questionnaire", "item": [{"linkId": link_id, "type": "boolean"}]},
        });
        std::fs::write(folder.path().join("own.json"), template.to_string()).unwrap();
    };
    write("1", "old");
    let environment = [
        ("PASGATE_WORKFLOW__TEMPLATES", folder.path().to_str().unwrap()),
        ("PASGATE_WORKFLOW__PAS_VERSIONS", "{ sandbox = '2.2.1' }"),
    ];
    let mut server = Server::start(None, &environment);
    let id = server.create(&case_for("J1745", &[])).await.id;
    write("2", "new");
    server.restart();
    assert_eq!(
        server.create(&case_for("J1745", &[])).await.read().await["provenance"]["templateVersion"],
        "2"
    );

    let case = Case { server: &server, id };
    assert_eq!(each(&case.read().await["questionStates"], "linkId"), ["old"]);
    assert_eq!(case.read().await["workflowState"], "needs_input");
    let order = json!({"fileId": server.upload("text/plain", NOTE).await, "documentType": "order"});
    let attached = case.post("/attachments", &order).await.expect(201);
    assert_eq!(case.read().await["workflowState"], "ready_to_submit");
    case.detach(&text(&attached["id"])).await.expect(204);
    assert_eq!(each(&open_actions(&case.read().await), "code"), ["missing_document"]);
    case.post("/attachments", &order).await.expect(201);
    assert_eq!(states(&case.submit().await.expect(200)), "completed approved");
}
