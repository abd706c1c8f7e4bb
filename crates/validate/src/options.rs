/// How to validate.
#[derive(Debug, Clone, Copy)]
pub struct Options<'a> {
    pub(crate) profile: Option<&'a str>,
    pub(crate) mode: Mode,
}

#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Mode {
    pub is_lenient: bool,
    pub errors_only: bool,
}

impl<'a> Options<'a> {
    /// Every broken rule is an error.
    pub fn strict() -> Self {
        Self { profile: None, mode: Mode::default() }
    }

    /// A few defects that leave the meaning certain are only warnings.
    pub fn lenient() -> Self {
        Self { profile: None, mode: Mode { is_lenient: true, errors_only: false } }
    }

    /// Checks against this profile, besides those that the resource declares.
    #[must_use]
    pub fn profile(self, url: &'a str) -> Self {
        Self { profile: Some(url), ..self }
    }

    /// Leaves out warnings and the notes on what could not be checked.
    #[must_use]
    pub fn errors_only(self) -> Self {
        Self { mode: Mode { errors_only: true, ..self.mode }, ..self }
    }
}
