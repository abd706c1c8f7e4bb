//! The CapabilityStatements say what the routes do, no more and no less.

use std::collections::BTreeSet;

use pasgate::routes::{self, Mount};
use reqwest::Method;
use serde_json::Value;

use crate::support::*;

/// Operations that are not called on the type with POST alone.
const READING_OPERATIONS: [&str; 3] = ["status", "events", "export"];

fn declared(statement: &Value) -> BTreeSet<String> {
    let list = |owner: &Value, name: &str, key: &str| -> Vec<String> {
        owner[name]
            .as_array()
            .into_iter()
            .flatten()
            .filter_map(|entry| entry[key].as_str().map(str::to_owned))
            .collect()
    };
    let rest = &statement["rest"][0];
    let mut routes: BTreeSet<_> =
        list(rest, "operation", "name").iter().map(|name| format!("POST /${name}")).collect();
    for resource in rest["resource"].as_array().into_iter().flatten() {
        let kind = resource["type"].as_str().expect("a resource has a type");
        routes.extend(
            list(resource, "operation", "name").iter().map(|name| format!("/{kind}/${name}")),
        );
        routes.extend(list(resource, "interaction", "code").iter().map(
            |code| match code.as_str() {
                "create" => format!("POST /{kind}"),
                "search-type" => format!("GET /{kind}"),
                "read" => format!("GET /{kind}/{{id}}"),
                "update" => format!("PUT /{kind}/{{id}}"),
                "delete" => format!("DELETE /{kind}/{{id}}"),
                other => panic!("no route is known for the interaction {other}"),
            },
        ));
    }
    routes
}

/// A statement names a resource's operation once, whatever its methods and level.
fn served() -> BTreeSet<String> {
    let routes = routes::all().into_iter().filter(|route| route.mount == Mount::Fhir);
    let routes = routes
        .filter(|route| route.path != "/metadata" && !route.path.starts_with("/.well-known/"));
    let names = routes.map(|route| match route.path.split_once("/$") {
        Some((resource, name)) if !resource.is_empty() => {
            assert!(route.method == "POST" || READING_OPERATIONS.contains(&name), "{}", route.path);
            format!("{}/${name}", resource.trim_end_matches("/{id}"))
        }
        _ => format!("{} {}", route.method, route.path),
    });
    names.collect()
}

#[tokio::test]
async fn each_base_declares_exactly_its_routes() {
    let server = Server::sandbox();
    for (base, version) in VERSIONS
        .map(|version| (format!("/fhir/{version}"), version))
        .into_iter()
        .chain([("/fhir".into(), "2.1.0")])
    {
        let statement =
            Reply::of(server.anonymous(Method::GET, &format!("{base}/metadata"))).await.expect(200);
        assert_eq!(declared(&statement), served(), "{base}");
        assert_eq!(statement["implementation"]["url"], format!("{}{base}", server.url));
        assert!(statement["implementationGuide"][0].as_str().unwrap().ends_with(version));
    }
    assert_eq!(
        Reply::of(server.anonymous(Method::GET, "/health")).await.expect(200)["status"],
        "ok"
    );
}
