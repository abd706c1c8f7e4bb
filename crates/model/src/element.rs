//! Reading the FHIR datatypes that every resource shares.

use crate::{Json, Kind, Node};

/// The system and value of an Identifier.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Identifier<'a> {
    pub system: Option<&'a str>,
    pub value: &'a str,
}

impl Identifier<'_> {
    /// Equal values, and systems that do not contradict each other.
    pub fn matches(&self, other: &Identifier<'_>) -> bool {
        self.value == other.value && self.system.zip(other.system).is_none_or(|(a, b)| a == b)
    }
}

/// The system and code of a Coding.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Coding<'a> {
    pub system: Option<&'a str>,
    pub code: &'a str,
    pub display: Option<&'a str>,
}

impl Coding<'_> {
    /// Whether the code is of this system. Senders mix up `http` and `https`, so the scheme is ignored.
    pub fn is_of(&self, system: &str) -> bool {
        fn without_scheme(url: &str) -> &str {
            url.split_once("://").map_or(url, |(_, rest)| rest)
        }
        self.system.is_some_and(|own| without_scheme(own) == without_scheme(system))
    }
}

impl<'a> Node<'a> {
    pub fn resource_type(self) -> Option<&'a str> {
        self.str("resourceType")
    }

    pub fn is_resource(self, resource_type: &str) -> bool {
        self.resource_type() == Some(resource_type)
    }

    /// The extensions and modifier extensions with this URL.
    pub fn extensions(self, url: &str) -> impl Iterator<Item = Node<'a>> {
        let all = self.list("extension").chain(self.list("modifierExtension"));
        all.filter(move |extension| extension.str("url") == Some(url))
    }

    pub fn extension(self, url: &str) -> Option<Node<'a>> {
        self.extensions(url).next()
    }

    /// The `value[x]` of the first extension with this URL.
    pub fn extension_value(self, url: &str) -> Option<Node<'a>> {
        self.extension(url)?.choice("value")
    }

    /// The member of a choice element: `choice("value")` finds `valueString`.
    pub fn choice(self, name: &str) -> Option<Node<'a>> {
        self.children().find(|member| {
            let type_name = member.key().strip_prefix(name);
            type_name.is_some_and(|rest| rest.starts_with(|first: char| first.is_ascii_uppercase()))
        })
    }

    /// This value as an Identifier, if it has a value.
    pub fn as_identifier(self) -> Option<Identifier<'a>> {
        Some(Identifier { system: self.str("system"), value: self.str("value")? })
    }

    /// The identifiers with a value of a resource or a Reference.
    pub fn identifiers(self) -> impl Iterator<Item = Identifier<'a>> {
        self.list("identifier").filter_map(Node::as_identifier)
    }

    /// This value as a Coding, if it has a code.
    pub fn as_coding(self) -> Option<Coding<'a>> {
        Some(Coding {
            system: self.str("system"),
            code: self.str("code")?,
            display: self.str("display"),
        })
    }

    /// The codings of a CodeableConcept.
    pub fn codings(self) -> impl Iterator<Item = Coding<'a>> {
        self.list("coding").filter_map(Node::as_coding)
    }

    /// The first code of a CodeableConcept.
    pub fn code(self) -> Option<&'a str> {
        self.codings().next().map(|coding| coding.code)
    }

    /// The code that a CodeableConcept has in one system.
    pub fn code_in(self, system: &str) -> Option<&'a str> {
        self.codings().find(|coding| coding.is_of(system)).map(|coding| coding.code)
    }

    /// The parameters of a Parameters resource, or the parts of a parameter, with this name.
    pub fn parameters(self, name: &str) -> impl Iterator<Item = Node<'a>> {
        let all = self.list("parameter").chain(self.list("part"));
        all.filter(move |parameter| parameter.str("name") == Some(name))
    }

    pub fn parameter(self, name: &str) -> Option<Node<'a>> {
        self.parameters(name).next()
    }

    /// The one resource of a Parameters, or else this value.
    pub fn unwrap_parameters(self) -> Node<'a> {
        let mut resources =
            self.list("parameter").filter_map(|parameter| parameter.get("resource"));
        match (self.is_resource("Parameters"), resources.next(), resources.next()) {
            (true, Some(resource), None) => resource,
            _ => self,
        }
    }

    /// The FHIRPath of `target`, which lies below this value, whose own path is `root`.
    pub fn path_to(self, root: &str, target: Node<'_>) -> String {
        let (mut path, mut node) = (root.to_owned(), self);
        while let Some((index, child)) =
            node.children().enumerate().find(|(_, child)| child.contains(target))
        {
            match node.kind() {
                Kind::Array => path.push_str(&format!("[{index}]")),
                _ => path.push_str(&format!(".{}", child.key())),
            }
            node = child;
        }
        path
    }

    /// Every Reference below this value that has a literal `reference`, with that text.
    pub fn references(self) -> impl Iterator<Item = (Node<'a>, &'a str)> {
        let mut nested_bundle: Option<Node<'a>> = None;
        self.descendants().filter_map(move |node| {
            // A Bundle inside has references of its own, which resolve inside it.
            if node.kind() != Kind::Object
                || nested_bundle.is_some_and(|bundle| bundle.contains(node))
            {
                return None;
            }
            if node.key() == "resource" && node.is_resource("Bundle") {
                nested_bundle = Some(node);
            }
            Some((node, node.str("reference")?))
        })
    }
}

impl<'a> Json<'a> {
    /// `node` with each literal reference for which `rewrite` returns something replaced by that.
    pub fn map_references(
        node: Node<'a>,
        rewrite: &mut impl FnMut(&'a str) -> Option<Json<'a>>,
    ) -> Self {
        Self::changed_references(node, rewrite).unwrap_or(Self::Sent(node))
    }

    fn changed_references(
        node: Node<'a>,
        rewrite: &mut impl FnMut(&'a str) -> Option<Json<'a>>,
    ) -> Option<Self> {
        match (node.key(), node.as_str()) {
            ("reference", Some(text)) => return rewrite(text),
            ("resource", _) if node.is_resource("Bundle") => return None,
            _ => {}
        }
        let mut changed = None;
        for (index, child) in node.children().enumerate() {
            if let Some(new) = Self::changed_references(child, rewrite) {
                let copy = changed.get_or_insert(Self::Sent(node));
                match node.kind() {
                    Kind::Array => copy.items_mut()[index] = new,
                    _ => copy.members_mut()[index].1 = new,
                }
            }
        }
        changed
    }
}
