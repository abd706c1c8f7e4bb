//! Every route of the route table against no token, an expired one, a wrong scope and another
//! organization. A new route fails here until [`PUBLIC`], [`SHARED`] or [`Call::to`] covers it.

use std::collections::BTreeSet;

use pasgate::routes::{self, Access, Mount, Route};

use super::calls::{Call, name};
use super::estate::{Estate, OWNER, STRANGER, lacking, notification_token};
use super::*;

/// All that needs no token.
const PUBLIC: [&str; 12] = [
    "GET /.well-known/jwks.json",
    "GET /.well-known/smart-configuration",
    "GET /console",
    "GET /console/style.css",
    "GET /health",
    "GET /metadata",
    "GET /metrics",
    "GET /ready",
    "GET /v1/openapi.json",
    "POST /auth/token",
    "POST /console/sign-in",
    "POST /console/sign-out",
];
/// Routes that need no scope, and hold nothing of any organization.
const SHARED: [&str; 4] =
    ["GET /console/validate", "GET /v1/payers", "POST /$validate", "POST /console/validate"];
/// Pages that show nothing of the estate: a blank form, and a list of failures where none fails.
const BLANK: [&str; 2] = ["/console/new", "/console/deliveries"];

fn guarded() -> Vec<Route> {
    routes::all().into_iter().filter(|route| route.access != Access::Public).collect()
}

#[test]
fn only_the_listed_routes_are_public_or_need_no_scope() {
    let with = |access| -> BTreeSet<_> {
        routes::all().iter().filter(|route| route.access == access).map(name).collect()
    };
    assert_eq!(with(Access::Public), PUBLIC.map(String::from).into());
    assert_eq!(with(Access::Client(&[])), SHARED.map(String::from).into());
}

#[tokio::test]
async fn no_route_serves_a_missing_expired_or_too_narrow_token() {
    let estate = Estate::new().await;
    let expired = estate.expired_token().await;
    for route in guarded() {
        let mut refused =
            vec![(None, 401), (Some("unknown".into()), 401), (Some(expired.clone()), 401)];
        match route.access {
            Access::Client(needs) => {
                refused.push((Some(notification_token(OWNER)), 401));
                for (_, permission) in needs {
                    refused.extend(
                        [lacking(*permission), "other-type".into()].map(|it| (Some(it), 403)),
                    );
                }
            }
            Access::Payer => refused.push((Some(OWNER.into()), 401)),
            other => panic!("{}: the walk does not know {other:?}", name(&route)),
        }
        let call = Call::to(&route, &estate);
        let versioned = VERSIONS.map(|version| format!("/fhir/{version}"));
        let bases = versioned.iter().filter(|_| route.mount == Mount::Fhir).map(String::as_str);
        for base in bases.chain(["/fhir"]) {
            for (token, status) in &refused {
                let reply = call.send(base, token.as_deref()).await;
                assert_eq!(reply.status, *status, "{} {token:?}: {}", name(&route), reply.text());
            }
        }
    }
}

#[tokio::test]
async fn no_route_lets_another_organization_see_or_change_anything() {
    let estate = Estate::new().await;
    let mut routes = guarded();
    routes.retain(|route| !SHARED.contains(&name(route).as_str()));
    // The owner's own calls may cancel or delete, so those come last.
    routes.sort_by_key(|route| {
        (
            route.method != "GET",
            route.path.ends_with("/cancel"),
            route.method == "DELETE" || route.path.ends_with("/remove"),
        )
    });
    let send = async |route: &Route, who: &str| {
        let token =
            if route.access == Access::Payer { notification_token(who) } else { who.into() };
        let call = Call::to(route, &estate);
        let reply = call.send("/fhir", Some(&token)).await;
        let story = format!("{} gave {}: {}", name(route), reply.status, reply.text());
        (reply.status, call.status_for_stranger, call.discloses(&reply), story)
    };

    let before = estate.holdings().await;
    for route in &routes {
        let (status, expected, discloses, story) = send(route, STRANGER).await;
        assert!(status == expected && !discloses, "{story}");
    }
    assert_eq!(estate.holdings().await, before);

    // The same calls reach something for the owner, or the refusals above would prove nothing.
    for route in &routes {
        let (status, _, discloses, story) = send(route, OWNER).await;
        let is_search =
            route.method == "GET" && !route.path.contains('{') && !BLANK.contains(&route.path);
        let is_out_of_turn = route.method != "GET" && status == 409;
        let is_no_notification = route.access == Access::Payer && status == 400;
        assert!(status < 300 || is_out_of_turn || is_no_notification, "{story}");
        assert!(discloses || !is_search, "{story}");
    }
    super::privacy::assert_discreet(&estate.server, &[]).await;
}

#[tokio::test]
async fn sandbox_routes_exist_only_in_a_sandbox() {
    let routes: Vec<_> =
        routes::all().into_iter().filter(|it| it.path.contains("sandbox")).collect();
    assert!(!routes.is_empty() && routes.iter().all(|route| route.mount == Mount::Sandbox));
    let server = Server::with_config(SANDBOX_PAYER);
    for route in routes {
        let path = route.path.replace(['{', '}'], "");
        let reply =
            Reply::of(server.anonymous(route.method.as_str().parse().unwrap(), &path)).await;
        assert_eq!(reply.expect(404)["code"], "not_found");
    }
}

#[tokio::test]
async fn a_performing_provider_may_inquire_and_nothing_else() {
    let (performer, bystander) = ("1999999984", "1777777776");
    let clients = [("sandbox", CLINIC), (performer, performer), (bystander, bystander)];
    let clients = clients.map(|(id, npi)| client_config(id, &[npi])).concat();
    let mut server = Server::with_config(&(clients + SANDBOX_PAYER));
    let id = authorization_id(&server.submit(&example("approved")).await);
    for (npi, found) in [(performer, "A1"), (bystander, "")] {
        server.token = npi.into();
        let own = replaced(&example("inquiry"), CLINIC, npi);
        assert_eq!(decisions(&server.inquire(&own).await), found);
        assert_eq!(decisions(&server.inquire(&replaced(&own, "M10000001", "M2")).await), "");
        server.post("/fhir/Claim/$inquire", &example("inquiry")).await.expect(403);
        server.get(&format!("/fhir/Claim/{id}")).await.expect(404);
    }
}

#[tokio::test]
async fn attaching_needs_the_scope_to_create_the_contents_type() {
    let client = |id, scopes| client_config(id, &[CLINIC]) + &format!("scopes = '{scopes}'\n");
    let clients = client("sandbox", "system/Claim.write system/Observation.c")
        + &client("documents", "system/Claim.u system/DocumentReference.c");
    let mut server = Server::with_config(&(clients + SANDBOX_PAYER));
    server.submit(&example("needs-document")).await;
    server.post("/fhir/$submit-attachment", &example("attachment")).await.expect(403);
    server.token = "documents".into();
    server.post("/fhir/$submit-attachment", &example("attachment")).await.expect(200);
}
