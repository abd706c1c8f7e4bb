//! Makes the inner nodes of the tree.

use std::ops::RangeInclusive;

use super::{Call, Expr, Function, Op, function};
use crate::error::{Error, ErrorKind, Result};
use crate::system::Pattern;

/// The longest chain of operators and path steps. It bounds every recursion over the tree.
const MAX_HEIGHT: usize = 200;

pub(super) fn branch(mut op: Op, at: usize) -> Result<Expr> {
    let height = 1 + op.parts_mut().map(|part| part.height).max().unwrap_or(0);
    bounded(Expr { op, at, height })
}

fn bounded(expr: Expr) -> Result<Expr> {
    if expr.height > MAX_HEIGHT {
        let message = format!("more than {MAX_HEIGHT} operators or path steps in a row");
        return Err(Error::limit(message).at(expr.at));
    }
    Ok(expr)
}

/// A chain of unions is one node, so that duplicates are removed once.
pub(super) fn union(mut left: Expr, right: Expr, at: usize) -> Result<Expr> {
    let Op::Union(parts) = &mut left.op else { return branch(Op::Union(vec![left, right]), at) };
    left.height = left.height.max(right.height + 1);
    parts.push(right);
    bounded(left)
}

pub(super) fn call(
    function: Function,
    name: &'static str,
    input: Expr,
    arguments: Vec<Expr>,
    at: usize,
) -> Result<Expr> {
    let call = Call { function, name, at, input, arguments, pattern: Pattern::default() };
    branch(Op::Call(Box::new(call)), at)
}

pub(super) fn named_call(
    name: &str,
    input: Expr,
    mut arguments: Vec<Expr>,
    at: usize,
) -> Result<Expr> {
    let count = arguments.len();
    let takes = |allowed: RangeInclusive<usize>| {
        let wanted = match (allowed.start(), allowed.end()) {
            _ if allowed.contains(&count) => return Ok(()),
            (1, 1) => "1 argument".to_owned(),
            (least, most) if least == most => format!("{least} arguments"),
            (least, most) => format!("{least} to {most} arguments"),
        };
        Err(Error::syntax(format!("{name}() takes {wanted}, not {count}"), at))
    };
    match (name, function::find(name)) {
        // Nothing is logged: the values may be patient data.
        ("trace", _) => takes(1..=2).map(|()| input),
        ("union", _) => takes(1..=1).and_then(|()| union(input, arguments.remove(0), at)),
        (_, Some((name, function, allowed))) => {
            takes(allowed)?;
            call(function, name, input, arguments, at)
        }
        _ => Err(Error::new(ErrorKind::Unsupported, format!("unknown function {name}()")).at(at)),
    }
}
