use std::sync::Arc;

use pasgate_model::pas::Request;
use pasgate_model::{Document, Json};
use uuid::Uuid;

use crate::error::Result;
use crate::{Error, Gateway};

/// The stored messages that one operation has at hand, so that none is read or parsed twice.
#[derive(Clone, Default)]
pub(crate) struct Documents(Vec<(Uuid, Arc<Document>)>);

impl Documents {
    pub fn add(&mut self, id: Uuid, document: Arc<Document>) {
        self.0.push((id, document));
    }

    pub async fn get(&mut self, gateway: &Gateway, id: Uuid) -> Result<Arc<Document>> {
        if let Some((_, document)) = self.0.iter().find(|(known, _)| *known == id) {
            return Ok(Arc::clone(document));
        }
        let bytes = gateway
            .store()
            .blob(id)
            .await?
            .ok_or_else(|| Error::Internal(format!("the message {id} is not in the store")))?;
        let document =
            Arc::new(Document::parse(bytes).map_err(Error::unreadable("a stored message"))?);
        self.add(id, Arc::clone(&document));
        Ok(document)
    }
}

/// Views a Bundle that was checked when it came in.
pub(crate) fn request_in(document: &Document) -> Result<Request<'_>> {
    Request::read(document.root()).map_err(Error::unreadable("a stored request"))
}

pub(crate) fn parse_authored(json: &Json<'_>) -> Result<Document> {
    json.to_document().map_err(Error::unreadable("an authored message"))
}

pub(crate) fn encode(value: &impl serde::Serialize) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(2048);
    serde_json::to_writer(&mut bytes, value).expect("records have string keys and plain values");
    bytes
}

pub(crate) fn decode<T: serde::de::DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    serde_json::from_slice(bytes).map_err(Error::unreadable("a stored record"))
}
