//! What the first walk learns about a document, for everything that comes after it.

use std::cell::{Cell, OnceCell, RefCell};

use foldhash::HashMap;
use pasgate_model::{Bundle, Entry, Kind, Node};

use crate::catalog::{Catalog, ProfileId};
use crate::options::Mode;
use crate::profile::RuleId;
use crate::shape::TypeId;

pub(crate) const NO_ELEMENT: u8 = u8::MAX;

/// What is known of one JSON value.
#[derive(Clone, Copy)]
pub(crate) struct Note {
    /// Set on a well-formed item, but not on the array that holds it.
    pub ty: TypeId,
    /// The index of a primitive member's `_name` twin, or of a Reference's target; 0 for none.
    pub link: u32,
    /// For a member, the position of its element in the parent's shape.
    pub element: u8,
}

/// One value of an element. A primitive may have a value, a `_name` companion, or both.
#[derive(Clone, Copy)]
pub(crate) struct Item<'a> {
    /// The value, or the companion if there is none.
    pub node: Node<'a>,
    /// What holds the children: the object itself, or a primitive's companion.
    pub object: Option<Node<'a>>,
    pub ty: TypeId,
}

impl<'a> Item<'a> {
    pub fn is_well_formed(self) -> bool {
        self.ty != TypeId::NONE
    }

    /// The value of a primitive.
    pub fn scalar(self) -> Option<Node<'a>> {
        Some(self.node).filter(|node| node.kind() != Kind::Object)
    }
}

/// A resource, and where its references lead.
pub(crate) struct Scope<'a> {
    pub item: Item<'a>,
    /// The scope of the resource that holds this one.
    pub parent: Option<usize>,
    pub is_contained: bool,
    /// Its entry in the parent, if that is a Bundle.
    pub entry: Option<Entry<'a>>,
    pub bundle: Option<Box<BundleIndex<'a>>>,
    /// Contained resources by their ids; in Parameters, resources by their URLs.
    pub held: Option<Box<HashMap<String, Node<'a>>>>,
}

pub(crate) struct BundleIndex<'a> {
    pub bundle: Bundle<'a>,
    pub kind: &'a str,
    /// PAS wants every reference to name the `fullUrl` of an entry.
    pub is_pas: bool,
    /// By `fullUrl` and by `fullUrl/_history/version`: the first such entry and how many there are.
    pub by_url: OnceCell<HashMap<String, (Entry<'a>, usize)>>,
}

/// A value, a profile, and the rule of that profile which applies to the value.
pub(crate) type CheckKey = (u32, ProfileId, RuleId);

pub(crate) struct Run<'a> {
    pub catalog: &'a Catalog,
    pub root: Node<'a>,
    pub mode: Mode,
    notes: Vec<Note>,
    /// In document order.
    pub scopes: Vec<Scope<'a>>,
    /// Answers to "does this conform?" that a discriminator or an invariant has asked for.
    pub verdicts: RefCell<HashMap<CheckKey, bool>>,
    /// How many such questions are open.
    pub open_questions: Cell<usize>,
    pub formula_cache: OnceCell<pasgate_fhirpath::Cache<'a>>,
}

impl<'a> Run<'a> {
    pub fn new(catalog: &'a Catalog, root: Node<'a>, mode: Mode) -> Self {
        let blank = Note { ty: TypeId::NONE, link: 0, element: NO_ELEMENT };
        Self {
            catalog,
            root,
            mode,
            notes: vec![blank; root.descendants().size_hint().0 + 1],
            scopes: Vec::with_capacity(16),
            verdicts: RefCell::default(),
            open_questions: Cell::new(0),
            formula_cache: OnceCell::new(),
        }
    }

    #[inline]
    pub fn note(&self, node: Node<'a>) -> Note {
        self.notes[node.index() - self.root.index()]
    }

    #[inline]
    pub fn note_mut(&mut self, node: Node<'a>) -> &mut Note {
        &mut self.notes[node.index() - self.root.index()]
    }

    #[inline]
    pub fn item(&self, node: Node<'a>) -> Item<'a> {
        let object = Some(node).filter(|node| node.kind() == Kind::Object);
        Item { node, object, ty: self.note(node).ty }
    }

    pub fn link(&mut self, from: Node<'a>, to: Node<'a>) {
        self.note_mut(from).link = to.index() as u32 + 1;
    }

    #[inline]
    pub fn linked(&self, node: Node<'a>) -> Option<Node<'a>> {
        node.document().node(self.note(node).link.checked_sub(1)? as usize)
    }

    /// The resource that a Reference points at, if the document holds it.
    pub fn target(&self, reference: Node<'a>) -> Option<Item<'a>> {
        let target = self.linked(reference).filter(|_| reference.kind() == Kind::Object)?;
        Some(self.item(target)).filter(|target| target.is_well_formed())
    }

    /// The values of a member, each with its companion.
    #[inline]
    pub fn items(&self, member: Node<'a>) -> impl ExactSizeIterator<Item = Item<'a>> {
        let twin = if member.kind() == Kind::Object { None } else { self.linked(member) };
        let mut companions = twin.map(Node::items);
        member.items().map(move |node| match companions.as_mut().and_then(Iterator::next) {
            Some(companion) if companion.kind() == Kind::Object => match node.kind() {
                Kind::Null => self.item(companion),
                _ => Item { object: Some(companion), ..self.item(node) },
            },
            _ => self.item(node),
        })
    }

    /// The well-formed values of an element, by its name without `[x]`.
    pub fn values_of(&self, parent: Item<'a>, name: &str) -> impl Iterator<Item = Item<'a>> {
        let object = parent.object.filter(|_| parent.is_well_formed());
        let member = object.and_then(|object| {
            let shape = self.catalog.shape(parent.ty);
            match shape.members.get(name) {
                Some(member) if shape.elements[usize::from(member.element)].is_choice => {
                    object.get(name)
                }
                known => {
                    let element = known
                        .map(|member| member.element)
                        .or_else(|| Some(shape.element(name)?.0))?;
                    object.children().find(|&member| self.note(member).element == element)
                }
            }
        });
        member
            .into_iter()
            .flat_map(|member| self.items(member))
            .filter(|item| item.is_well_formed())
    }

    /// The element's name and the type's name, if a member is one type of a choice.
    pub fn choice(&self, parent: TypeId, key: &str) -> Option<(&'a str, &'a str)> {
        let shape = self.catalog.shape(Some(parent).filter(|&ty| ty != TypeId::NONE)?);
        let member = shape.members.get(key)?;
        let element = &shape.elements[usize::from(member.element)];
        element.is_choice.then(|| (&*element.name, self.type_name(member.ty)))
    }

    pub fn type_name(&self, ty: TypeId) -> &'a str {
        &self.catalog.core_type(ty).name
    }

    /// The innermost resource that a value lies in.
    pub fn scope_of(&self, node: Node<'a>) -> Option<usize> {
        let after = self.scopes.partition_point(|scope| scope.item.node.index() <= node.index());
        let mut outwards =
            std::iter::successors(after.checked_sub(1), |&at| self.scopes[at].parent);
        outwards.find(|&at| self.scopes[at].item.node.contains(node))
    }

    /// The resource that contains a contained one; any other is its own container.
    pub fn container(&self, scope: usize) -> usize {
        let Scope { parent, is_contained, .. } = self.scopes[scope];
        parent.filter(|_| is_contained).map_or(scope, |parent| self.container(parent))
    }
}
