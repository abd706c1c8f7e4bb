//! The OpenAPI document, made from the routes and the types that they read and write.

use std::collections::{BTreeMap, BTreeSet};

use actix_web::http::Method;
use actix_web::{FromRequest, Handler, HttpRequest, HttpResponse, Responder};
use serde_json::{Map, Value, json};
use utoipa::ToSchema;

use super::http::{IDEMPOTENCY_KEY, MAX_KEY_LENGTH};
use super::paging::{DEFAULT_LIMIT, MAX_LIMIT};
use super::views::{ErrorEnvelope, Pagination};
use crate::app::AppState;
use crate::error::Code;
use crate::routes::{Access, Mount, Table};

/// What the routes are added to.
pub(super) enum Api<'a> {
    Serve(&'a mut Table),
    Describe(&'a mut Document),
}

#[derive(Default)]
pub(super) struct Document {
    is_sandbox: bool,
    paths: Map<String, Value>,
    schemas: BTreeMap<String, Value>,
}

pub(super) struct Operation<'a> {
    json: Value,
    errors: Vec<Code>,
    document: &'a mut Document,
}

impl Api<'_> {
    pub fn add<H, Args>(
        &mut self,
        method: Method,
        path: &'static str,
        access: Access,
        handler: H,
        describe: fn(&mut Operation<'_>),
    ) where
        H: Handler<Args>,
        Args: FromRequest + 'static,
        H::Output: Responder + 'static,
    {
        let mount = if path.starts_with("/v1/sandbox/") { Mount::Sandbox } else { Mount::Root };
        match self {
            Self::Serve(table) => table.add(mount, method, path, access, handler),
            Self::Describe(document) if mount == Mount::Root || document.is_sandbox => {
                let mut operation = Operation::new(document, path, access);
                describe(&mut operation);
                let json = operation.finish();
                document.paths.entry(path).or_insert(json!({}))[method.as_str().to_lowercase()] =
                    json;
            }
            Self::Describe(_) => {}
        }
    }
}

impl Document {
    /// Links what a `POST` creates to each operation whose one path parameter is its id.
    fn link(&mut self, collection: &str, id: &str) {
        let takes_id =
            |path: &str| path.contains(&format!("{{{id}}}")) && path.matches('{').count() == 1;
        let items = self
            .paths
            .iter()
            .filter(|(path, _)| takes_id(path))
            .filter_map(|(_, item)| item.as_object());
        let names =
            items.flat_map(Map::values).filter_map(|operation| operation["operationId"].as_str());
        let link = |name: &str| {
            (
                name.to_owned(),
                json!({ "operationId": name, "parameters": { id: "$response.body#/id" } }),
            )
        };
        let links = Map::from_iter(names.map(link));
        self.paths[collection]["post"]["responses"]["201"]["links"] = links.into();
    }
}

impl<'a> Operation<'a> {
    fn new(document: &'a mut Document, path: &str, access: Access) -> Self {
        let Access::Client(needs) = access else { unreachable!("every operation needs a token") };
        let scopes = Vec::from_iter(
            needs.iter().map(|(kind, may)| format!("system/{kind}.{}", may.letter())),
        );
        let tag = path.split('/').nth(2);
        let json = json!({ "tags": [tag], "security": [{ "token": scopes }], "parameters": [], "responses": {} });
        let errors =
            vec![Code::Unauthorized, Code::Forbidden, Code::TooManyRequests, Code::Unavailable];
        let mut operation = Self { json, errors, document };
        for name in path.split('/').filter_map(|part| part.strip_prefix('{')?.strip_suffix('}')) {
            operation.parameter(json!({ "name": name, "in": "path", "required": true, "schema": { "type": "string" } }));
            operation.errors.push(match name {
                "authorizationId" => Code::AuthorizationNotFound,
                "actionId" => Code::ActionNotFound,
                "artifactId" => Code::ArtifactNotFound,
                "attachmentId" => Code::AttachmentNotFound,
                "fileId" => Code::FileNotFound,
                _ => Code::NotFound,
            });
        }
        operation
    }

    pub fn named(&mut self, id: &str, summary: &str) -> &mut Self {
        self.json["operationId"] = id.into();
        self.json["summary"] = summary.into();
        self
    }

    pub fn errors(&mut self, codes: &[Code]) -> &mut Self {
        self.errors.extend(codes);
        self
    }

    pub fn query(&mut self, name: &str, description: &str, schema: Value) -> &mut Self {
        self.parameter(
            json!({ "name": name, "in": "query", "description": description, "schema": schema }),
        );
        self.errors(&[Code::Malformed])
    }

    pub fn idempotent(&mut self, reused: Code) -> &mut Self {
        let schema = json!({ "type": "string", "maxLength": MAX_KEY_LENGTH, "pattern": "^[!-~]([ -~]*[!-~])?$" });
        self.parameter(json!({ "name": IDEMPOTENCY_KEY, "in": "header", "description": "Makes it safe to send the request again.", "schema": schema }));
        self.errors(&[Code::Malformed, reused])
    }

    pub fn body<T: ToSchema>(&mut self) -> &mut Self {
        let schema = self.schema::<T>();
        self.takes("application/json", schema)
    }

    pub fn body_is_optional(&mut self) -> &mut Self {
        self.json["requestBody"]["required"] = false.into();
        self
    }

    pub fn takes(&mut self, media_type: &str, schema: Value) -> &mut Self {
        self.json["requestBody"] =
            json!({ "required": true, "content": { media_type: { "schema": schema } } });
        self.errors(&[Code::Malformed, Code::TooLarge, Code::UnsupportedMediaType])
    }

    pub fn answers<T: ToSchema>(&mut self, status: u16, description: &str) -> &mut Self {
        let schema = self.schema::<T>();
        self.response(status, description, json!({ "application/json": { "schema": schema } }))
    }

    pub fn answers_page<T: ToSchema>(&mut self, description: &str) -> &mut Self {
        self.cursor_of(size_of::<u32>());
        let limit = json!({ "type": "integer", "minimum": 1, "maximum": MAX_LIMIT, "default": DEFAULT_LIMIT });
        self.query("limit", "The most entries on a page.", limit);

        let members = json!({ "data": { "type": "array", "items": self.schema::<T>() }, "pagination": self.schema::<Pagination>() });
        let schema =
            json!({ "type": "object", "required": ["data", "pagination"], "properties": members });
        self.response(200, description, json!({ "application/json": { "schema": schema } }))
            .errors(&[Code::InvalidCursor])
    }

    /// The cursor is this many bytes, one more than a multiple of three, in base64url.
    pub fn cursor_of(&mut self, bytes: usize) -> &mut Self {
        let schema = json!({ "type": "string", "pattern": format!("^[A-Za-z0-9_-]{{{}}}[AQgw]$", bytes / 3 * 4 + 1) });
        self.query("cursor", "The `nextCursor` of the page before, unchanged.", schema)
    }

    pub fn answers_bytes(&mut self, media_type: &str) -> &mut Self {
        self.response(200, "The content.", json!({ media_type: {} }))
    }

    pub fn answers_nothing(&mut self, description: &str) -> &mut Self {
        self.json["responses"]["204"] = json!({ "description": description });
        self
    }

    /// A reference to the schema of `T`, which is added to the document with all that it refers to.
    pub fn schema<T: ToSchema>(&mut self) -> Value {
        let mut all = vec![(T::name().into_owned(), T::schema())];
        T::schemas(&mut all);
        self.document.schemas.extend(all.into_iter().map(|(name, schema)| (name, json!(schema))));
        json!({ "$ref": format!("#/components/schemas/{}", T::name()) })
    }

    fn parameter(&mut self, parameter: Value) {
        if let Some(parameters) = self.json["parameters"].as_array_mut() {
            parameters.retain(|other| other["name"] != parameter["name"]);
            parameters.push(parameter);
        }
    }

    fn response(&mut self, status: u16, description: &str, content: Value) -> &mut Self {
        self.json["responses"][status.to_string()] =
            json!({ "description": description, "content": content });
        self
    }

    fn finish(mut self) -> Value {
        let mut codes = BTreeMap::<_, BTreeSet<_>>::new();
        for (status, code, _) in self.errors.iter().map(|code| code.row()) {
            codes.entry(status).or_default().insert(format!("`{code}`"));
        }
        for (status, codes) in codes {
            self.answers::<ErrorEnvelope>(status, &Vec::from_iter(codes).join(", "));
        }
        self.json
    }
}

pub(super) async fn document(request: HttpRequest) -> HttpResponse {
    let mut document =
        Document { is_sandbox: AppState::of(&request).config.sandbox, ..Document::default() };
    super::operations(&mut Api::Describe(&mut document));
    document.link("/v1/prior-auth/authorizations", "authorizationId");
    document.link("/v1/files", "fileId");
    HttpResponse::Ok().json(json!({
        "openapi": "3.1.0",
        "info": {
            "title": "pasgate workflow API",
            "version": env!("CARGO_PKG_VERSION"),
            "description": "Prior authorization as plain JSON. Later releases may add members to answers.",
        },
        "servers": [{ "url": AppState::public_url(&request) }],
        "paths": document.paths,
        "components": {
            "schemas": document.schemas,
            "securitySchemes": { "token": { "type": "http", "scheme": "bearer" } },
        },
    }))
}
