//! SMART system scopes, in their v1 (`system/Claim.write`) and v2 (`system/Claim.cud`) spelling.

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

const LETTERS: &str = "cruds";
const ANY_TYPE: &str = "*";

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Permission {
    Create,
    Read,
    Update,
    Delete,
    Search,
}

impl Permission {
    /// The letter in a v2 scope.
    pub fn letter(self) -> char {
        char::from(LETTERS.as_bytes()[self as usize])
    }
}

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0:?} is not a SMART system scope such as system/Claim.cs or system/*.read")]
pub struct ScopeError(String);

/// What a token may do. Cheap to clone.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Scopes(Arc<[Scope]>);

#[derive(Debug, Clone, PartialEq, Eq)]
struct Scope {
    resource_type: Box<str>,
    /// One bit for each of [`LETTERS`].
    permissions: u8,
    /// Kept because a client compares what it is granted with what it asked for.
    v1_name: Option<&'static str>,
}

const V1_NAMES: [(&str, u8); 3] = [("read", 0b10010), ("write", 0b01101), ("*", 0b11111)];

impl Scopes {
    pub fn all() -> Self {
        Self::known("system/*.cruds")
    }

    /// The system scopes in `text`. Others, such as `openid`, grant nothing here.
    pub fn known(text: &str) -> Self {
        Self(text.split_ascii_whitespace().filter_map(Scope::parse).collect())
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn allows(&self, resource_type: &str, permission: Permission) -> bool {
        self.permissions_on(resource_type) & (1 << permission as u8) != 0
    }

    fn permissions_on(&self, resource_type: &str) -> u8 {
        let applies = |scope: &&Scope| [ANY_TYPE, resource_type].contains(&&*scope.resource_type);
        self.0.iter().filter(applies).fold(0, |all, scope| all | scope.permissions)
    }

    /// As much of these scopes as `limit` allows.
    #[must_use]
    pub fn within(&self, limit: &Scopes) -> Scopes {
        let mut granted: Vec<Scope> = Vec::new();
        for asked in self.0.iter() {
            let named = limit.0.iter().map(|scope| &*scope.resource_type);
            let narrower = named.filter(|_| &*asked.resource_type == ANY_TYPE);
            let mut covered = 0;
            for resource_type in std::iter::once(&*asked.resource_type).chain(narrower) {
                let permissions = asked.permissions & limit.permissions_on(resource_type);
                let v1_name = asked.v1_name.filter(|_| permissions == asked.permissions);
                let scope = Scope { resource_type: resource_type.into(), permissions, v1_name };
                if permissions & !covered != 0 && !granted.contains(&scope) {
                    granted.push(scope);
                }
                if resource_type == ANY_TYPE {
                    covered = permissions;
                }
            }
        }
        Self(granted.into())
    }
}

impl Scope {
    fn parse(text: &str) -> Option<Self> {
        let (resource_type, access) = text.strip_prefix("system/")?.split_once('.')?;
        let is_type = resource_type.starts_with(|c: char| c.is_ascii_uppercase())
            && resource_type.bytes().all(|b| b.is_ascii_alphabetic());
        let (v1_name, permissions) = match V1_NAMES.iter().find(|(name, _)| *name == access) {
            Some(&(name, permissions)) => (Some(name), permissions),
            None => (None, v2_permissions(access)?),
        };
        (is_type || resource_type == ANY_TYPE).then(|| Self {
            resource_type: resource_type.into(),
            permissions,
            v1_name,
        })
    }
}

/// SMART fixes the order of the letters, which also keeps words from passing as permissions.
fn v2_permissions(mut letters: &str) -> Option<u8> {
    let mut permissions = 0;
    for (bit, letter) in LETTERS.chars().enumerate() {
        if let Some(rest) = letters.strip_prefix(letter) {
            permissions |= 1 << bit;
            letters = rest;
        }
    }
    (letters.is_empty() && permissions != 0).then_some(permissions)
}

impl FromStr for Scopes {
    type Err = ScopeError;

    fn from_str(text: &str) -> Result<Self, ScopeError> {
        let parse = |word: &str| Scope::parse(word).ok_or_else(|| ScopeError(word.to_owned()));
        text.split_ascii_whitespace().map(parse).collect::<Result<_, _>>().map(Self)
    }
}

impl fmt::Display for Scopes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (position, scope) in self.0.iter().enumerate() {
            let letters: String = (LETTERS.chars().enumerate())
                .filter_map(|(bit, letter)| (scope.permissions >> bit & 1 == 1).then_some(letter))
                .collect();
            let space = if position == 0 { "" } else { " " };
            let access = scope.v1_name.unwrap_or(&letters);
            write!(f, "{space}system/{}.{access}", scope.resource_type)?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::Permission::*;
    use super::*;

    fn letters(scopes: &str, resource_type: &str) -> String {
        let scopes: Scopes = scopes.parse().expect("valid scopes");
        let all = [Create, Read, Update, Delete, Search].into_iter();
        all.filter(|each| scopes.allows(resource_type, *each)).map(Permission::letter).collect()
    }

    #[test]
    fn both_spellings_grant_what_smart_defines() {
        assert_eq!(letters("system/Claim.read", "Claim"), "rs");
        assert_eq!(letters("system/Claim.write", "Claim"), "cud");
        assert_eq!(letters("system/*.*", "Task"), "cruds");
        assert_eq!(letters("system/Claim.cs system/*.r", "Claim"), "crs");
        assert_eq!(letters("system/Claim.cruds", "ClaimResponse"), "");
    }

    #[test]
    fn anything_else_grants_nothing() {
        let others = "patient/Claim.r system/Claim system/Claim. system/Claim.sc system/claim.r \
            system/.r system/Claim.rs?status=active openid";
        for scope in others.split(' ') {
            assert_eq!(scope.parse::<Scopes>(), Err(ScopeError(scope.into())));
        }
        assert!(Scopes::known(others).is_empty());
    }

    #[test]
    fn a_grant_never_exceeds_the_limit() {
        let grant = |asked, limit| Scopes::known(asked).within(&Scopes::known(limit)).to_string();
        assert_eq!(grant("system/Claim.write", "system/*.cruds"), "system/Claim.write");
        assert_eq!(grant("system/Claim.write", "system/Claim.cr"), "system/Claim.c");
        assert_eq!(grant("system/*.rs", "system/*.r system/Task.*"), "system/*.r system/Task.rs");
        assert_eq!(grant("system/*.r", "system/*.r system/Task.*"), "system/*.r");
        assert_eq!(grant("system/Task.r", "system/Claim.r"), "");
    }
}
