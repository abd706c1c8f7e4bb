use std::collections::BTreeSet;

use pasgate::routes;
use reqwest::Method;
use serde_json::Value;

use crate::support::*;

async fn document(server: &Server) -> Value {
    Reply::of(server.anonymous(Method::GET, "/v1/openapi.json")).await.expect(200)
}

#[tokio::test]
async fn the_document_describes_every_route_and_every_schema_it_names() {
    let document = document(&Server::sandbox()).await;
    let described = document["paths"].as_object().unwrap().iter().flat_map(|(path, item)| {
        item.as_object()
            .unwrap()
            .keys()
            .map(move |method| format!("{} {path}", method.to_uppercase()))
    });
    let served = routes::all()
        .into_iter()
        .filter(|route| route.path.starts_with("/v1/") && route.path != "/v1/openapi.json");
    let served =
        BTreeSet::from_iter(served.map(|route| format!("{} {}", route.method, route.path)));
    assert_eq!(BTreeSet::from_iter(described), served);
    let references =
        Vec::from_iter(objects(&document).into_iter().filter_map(|object| object["$ref"].as_str()));
    assert!(references.len() > 100);
    for reference in references {
        assert!(document.pointer(&reference[1..]).is_some(), "{reference}");
    }
}

#[tokio::test]
async fn outside_the_sandbox_it_has_no_sandbox_route() {
    let document = document(&Server::with_config(&client_config("clinic", &[CLINIC]))).await;
    assert!(document["paths"].as_object().unwrap().keys().all(|path| !path.contains("sandbox")));
}
