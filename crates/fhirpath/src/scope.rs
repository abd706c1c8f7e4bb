use crate::{Cache, Element, Host};

/// Where an expression is evaluated.
#[derive(Clone, Copy)]
pub struct Scope<'a, 'h> {
    pub(crate) host: &'h dyn Host<'a>,
    pub(crate) focus: Element<'a>,
    pub(crate) resource: Element<'a>,
    pub(crate) root_resource: Option<Element<'a>>,
    pub(crate) cache: Option<&'h Cache<'a>>,
}

impl<'a, 'h> Scope<'a, 'h> {
    /// `focus` is `$this` and `%context`, and also `%resource` unless that is set.
    #[inline]
    pub fn new(host: &'h dyn Host<'a>, focus: Element<'a>) -> Self {
        Self { host, focus, resource: focus, root_resource: None, cache: None }
    }

    /// Sets `%resource`, which is also `%rootResource` unless that is set.
    #[inline]
    #[must_use]
    pub fn with_resource(self, resource: Element<'a>) -> Self {
        Self { resource, ..self }
    }

    #[inline]
    #[must_use]
    pub fn with_root_resource(self, root_resource: Element<'a>) -> Self {
        Self { root_resource: Some(root_resource), ..self }
    }

    /// Keeps what depends only on the two resources from one evaluation to the next.
    #[inline]
    #[must_use]
    pub fn with_cache(self, cache: &'h Cache<'a>) -> Self {
        Self { cache: Some(cache), ..self }
    }

    pub(crate) fn root(&self) -> Element<'a> {
        self.root_resource.unwrap_or(self.resource)
    }
}
