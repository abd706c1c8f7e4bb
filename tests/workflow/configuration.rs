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
