//! Copies the pages of an uploaded PDF: what they show, and nothing that acts.

use std::collections::{HashMap, HashSet};

use lopdf::{Dictionary, Document, LoadOptions, Object, ObjectId};

/// Bounds what an object stream of a small file can inflate to.
const MAX_STREAM_BYTES: usize = 32 << 20;
const MAX_PAGES: usize = 2000;
/// Page trees are a few levels deep; the bound ends one that is a circle.
const MAX_TREE_DEPTH: usize = 64;
const PAGE_KEYS: [&str; 8] =
    ["Resources", "MediaBox", "CropBox", "Rotate", "Contents", "Group", "UserUnit", "Annots"];
/// Filled form fields, stamps and signatures are annotations, which these keys draw.
const ANNOTATION_KEYS: [&str; 14] = [
    "Subtype",
    "Rect",
    "AP",
    "AS",
    "F",
    "C",
    "CA",
    "QuadPoints",
    "InkList",
    "Contents",
    "DA",
    "FT",
    "V",
    "Ff",
];

pub(super) struct Imported {
    source: Document,
    pages: Vec<Dictionary>,
}

impl Imported {
    /// The error completes "The file ...".
    pub fn read(bytes: &[u8]) -> Result<Self, &'static str> {
        const DAMAGED: &str = "is damaged, or is not a PDF";
        let load = || {
            let options = LoadOptions::with_max_decompressed_size(MAX_STREAM_BYTES);
            let source = Document::load_mem_with_options(bytes, options).map_err(|_| DAMAGED)?;
            if source.is_encrypted() {
                return Err("is protected by a password");
            }
            let pages = source.page_iter().take(MAX_PAGES + 1).map(|id| page(&source, id));
            match pages.collect::<Option<Vec<_>>>().ok_or(DAMAGED)? {
                pages if pages.is_empty() => Err(DAMAGED),
                pages if pages.len() > MAX_PAGES => Err("has too many pages"),
                pages => Ok(Self { source, pages }),
            }
        };
        // The parser is another's, and the file is anyone's.
        std::panic::catch_unwind(load).unwrap_or(Err(DAMAGED))
    }

    /// Moves everything that the pages refer to, and returns the pages with ids of `target`.
    pub fn move_into(mut self, target: &mut Document) -> Vec<(ObjectId, Dictionary)> {
        let page_ids = self.source.page_iter().take(MAX_PAGES).collect();
        let mut mover = Mover { target, page_ids, new_ids: HashMap::new(), pending: Vec::new() };
        self.pages.iter_mut().for_each(|page| mover.renumber_members(page));
        while let Some((old, new)) = mover.pending.pop() {
            let mut object = self.source.objects.remove(&old).unwrap_or(Object::Null);
            mover.renumber(&mut object);
            mover.target.set_object(new, object);
        }
        self.pages.into_iter().map(|page| (target.new_object_id(), page)).collect()
    }
}

/// A page with what it inherits; `None` if its content is lost.
fn page<'a>(source: &'a Document, id: ObjectId) -> Option<Dictionary> {
    let parent = |node: &&'a Dictionary| source.get_dict_in_dict(node, b"Parent").ok();
    let line = Vec::from_iter(
        std::iter::successors(source.get_dictionary(id).ok(), parent).take(MAX_TREE_DEPTH),
    );
    let is_stream =
        |id: &ObjectId| source.get_object(*id).is_ok_and(|object| object.as_stream().is_ok());
    source.get_page_contents(id).iter().all(is_stream).then_some(())?;
    let mut page = pick(&line, &PAGE_KEYS);
    let annotations =
        page.get_deref(b"Annots", source).and_then(Object::as_array).into_iter().flatten();
    let annotations = annotations.filter_map(|one| source.dereference(one).ok()?.1.as_dict().ok());
    let is_link = |one: &Dictionary| {
        matches!(one.get(b"Subtype").and_then(Object::as_name), Ok(b"Link" | b"Popup"))
    };
    let annotations = annotations.filter(|one| !is_link(one));
    let annotations =
        Vec::from_iter(annotations.map(|one| Object::from(pick(&[one], &ANNOTATION_KEYS))));
    page.set("Annots", annotations);
    Some(page)
}

/// Each key from the first dictionary that has it.
fn pick(dictionaries: &[&Dictionary], keys: &[&str]) -> Dictionary {
    let value = |key: &str| dictionaries.iter().find_map(|one| one.get(key.as_bytes()).ok());
    keys.iter().filter_map(|key| Some((*key, value(key)?.clone()))).collect()
}

struct Mover<'a> {
    target: &'a mut Document,
    /// A reference back to a page would bring the whole source along.
    page_ids: HashSet<ObjectId>,
    new_ids: HashMap<ObjectId, ObjectId>,
    pending: Vec<(ObjectId, ObjectId)>,
}

impl Mover<'_> {
    fn renumber(&mut self, object: &mut Object) {
        match object {
            Object::Reference(id) if self.page_ids.contains(id) => *object = Object::Null,
            Object::Reference(id) => {
                *id = *self.new_ids.entry(*id).or_insert_with(|| {
                    let new = self.target.new_object_id();
                    self.pending.push((*id, new));
                    new
                });
            }
            Object::Array(items) => items.iter_mut().for_each(|item| self.renumber(item)),
            Object::Dictionary(members) => self.renumber_members(members),
            Object::Stream(stream) => {
                stream.dict.set("Length", stream.content.len() as i64);
                self.renumber_members(&mut stream.dict);
            }
            _ => {}
        }
    }

    fn renumber_members(&mut self, members: &mut Dictionary) {
        members.iter_mut().for_each(|(_, member)| self.renumber(member));
    }
}
