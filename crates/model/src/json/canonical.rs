//! One spelling for equal content, to hash or to sign.

use super::write::{write_separated, write_string};
use super::{Kind, Node};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum NumberForm {
    /// `1.50` stays `1.50`: in FHIR the digits state a precision.
    AsSent,
    /// `1.50` becomes `1.5`, as RFC 8785 demands.
    Rfc8785,
}

/// Writes `node` without white space and with sorted members, leaving out each value for which
/// `omit` holds.
pub fn write_canonical(
    node: Node<'_>,
    numbers: NumberForm,
    omit: &impl Fn(Node<'_>) -> bool,
    out: &mut Vec<u8>,
) {
    let kept = node.children().filter(|child| !omit(*child));
    match (node.kind(), node.as_str()) {
        (_, Some(text)) => write_string(text, out),
        (Kind::Array, _) => write_separated(*b"[]", kept, out, |item, out| {
            write_canonical(item, numbers, omit, out);
        }),
        (Kind::Object, _) => {
            let mut members: Vec<_> = kept.map(|member| (member.key(), member)).collect();
            members.sort_unstable_by(|(a, _), (b, _)| a.encode_utf16().cmp(b.encode_utf16()));
            write_separated(*b"{}", members.into_iter(), out, |(key, member), out| {
                write_string(key, out);
                out.push(b':');
                write_canonical(member, numbers, omit, out);
            });
        }
        _ => match (numbers == NumberForm::Rfc8785).then(|| node.as_f64()).flatten() {
            Some(number) if number.is_finite() => {
                out.extend_from_slice(ryu_js::Buffer::new().format_finite(number).as_bytes());
            }
            _ => out.extend_from_slice(node.raw().as_bytes()),
        },
    }
}
