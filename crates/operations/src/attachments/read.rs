//! Reading an attachment's resource, and its files.

use bytes::Bytes;
use pasgate_model::pas::write::{concept, instant};
use pasgate_model::{Json, json};
use uuid::Uuid;

use super::{
    AttachedFile, Attachment, AttachmentSet, SET_OF_ATTACHMENT, SETS, content_of, documents_in,
};
use crate::documents::{Documents, decode};
use crate::error::Result;
use crate::{Audience, Caller, Error, Gateway};

#[non_exhaustive]
pub struct Binary {
    /// As its sender gave it.
    pub content_type: String,
    pub content: Bytes,
}

impl Gateway {
    /// An attachment's content, with a URL in place of each document's data.
    pub async fn read_attachment(
        &self,
        caller: &Caller,
        audience: &Audience,
        resource_type: &str,
        id: &str,
    ) -> Result<Vec<u8>> {
        let (set, at) = self.find_attachment(caller, id).await?;
        let attachment = &set.attachments[at];
        let skeleton = Documents::default().get(self, set.id).await?;
        let content = skeleton.root().parameters("Attachment").nth(at).and_then(content_of);
        let content = content
            .filter(|_| attachment.resource_type == resource_type)
            .ok_or(Error::NotFound("resource"))?;
        let locate = |document: &mut Json<'_>, (number, file): (usize, &AttachedFile)| {
            document.set("data", Json::Absent);
            document.set("url", format!("{}/Binary/{}.{number}", audience.base_url, attachment.id));
            document.set("size", file.size);
            document.set("hash", file.hash.clone());
        };
        let mut files = attachment.files.iter().enumerate();
        let mut resource = Json::from(content);
        for ((at, _), file) in documents_in(content)
            .filter(|(_, document)| document.get("data").is_some())
            .zip(&mut files)
        {
            locate(resource.member("content").items_mut()[at].member("attachment"), file);
        }
        if let Some(file) = files.next().filter(|_| !content.is_resource(resource_type)) {
            let mut document =
                json!({ "contentType": &file.1.content_type, "title": file.1.title.as_ref() });
            locate(&mut document, file);
            resource = json!({
                "resourceType": "DocumentReference",
                "status": "current",
                "type": attachment.code_concept(),
                "date": instant(attachment.received_at),
                "content": [{ "attachment": document }],
            });
        }
        Ok(resource.with("id", attachment.id.to_string()).to_vec())
    }

    /// The file behind one of those URLs.
    pub async fn read_binary(&self, caller: &Caller, id: &str) -> Result<Binary> {
        let (attachment, number) = id.split_once('.').ok_or(Error::NotFound("resource"))?;
        let (set, at) = self.find_attachment(caller, attachment).await?;
        let file = number
            .parse()
            .ok()
            .and_then(|number: usize| set.attachments[at].files.get(number))
            .ok_or(Error::NotFound("resource"))?;
        let content = self.files().get(file.id).await?.ok_or_else(|| {
            Error::Internal(format!("the file {} is not in the file store", file.id))
        })?;
        Ok(Binary { content_type: file.content_type.clone(), content })
    }

    async fn find_attachment(&self, caller: &Caller, id: &str) -> Result<(AttachmentSet, usize)> {
        let missing = || Error::NotFound("resource");
        let id: Uuid = id.parse().map_err(|_| missing())?;
        let key =
            self.store().get(SET_OF_ATTACHMENT, id.as_bytes()).await?.ok_or_else(missing)?.value;
        let case = key.first_chunk().copied().map(Uuid::from_bytes).ok_or_else(missing)?;
        if !caller.owns(&self.load_case(case).await?.case) {
            return Err(missing());
        }
        let set: AttachmentSet =
            decode(&self.store().get(SETS, &key).await?.ok_or_else(missing)?.value)?;
        let at = set
            .attachments
            .iter()
            .position(|attachment| attachment.id == id)
            .ok_or_else(missing)?;
        Ok((set, at))
    }
}

impl Attachment {
    pub(crate) fn code_concept(&self) -> Option<Json<'_>> {
        self.code
            .as_ref()
            .map(|(system, code)| concept(system.as_deref().unwrap_or_default(), code))
    }
}
