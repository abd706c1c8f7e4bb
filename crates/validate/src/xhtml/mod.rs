//! Checks a narrative in one pass: well-formed, and only the harmless part of XHTML that FHIR allows.

mod urls;
mod vocabulary;

use memchr::{memchr2, memmem};
use smallvec::SmallVec;

use self::urls::{check_link, check_url};
use self::vocabulary::{INLINE, Nesting, allows_attribute, is_entity, nesting};
use crate::findings::Quoted;

const NAMESPACE: &str = "http://www.w3.org/1999/xhtml";

/// What is wrong, in words.
type Checked<T = ()> = Result<T, String>;

/// Gives the ids that images refer to as `#id`.
pub(crate) fn check(xhtml: &str) -> Checked<Vec<&str>> {
    let text = xhtml.trim();
    let mut reader =
        Reader { text, at: 0, open: SmallVec::new(), has_content: false, images: Vec::new() };
    reader.skip_prolog();
    if !reader.rest().starts_with(b"<div") {
        return Err(format!("it must be one <div xmlns=\"{NAMESPACE}\"> element"));
    }
    reader.markup()?;
    while !reader.open.is_empty() {
        reader.text()?;
        reader.markup()?;
    }
    reader.skip_prolog();
    match (reader.rest().is_empty(), reader.has_content) {
        (false, _) => Err("something follows the closing </div>".into()),
        (_, false) => Err("it has neither text nor an image".into()),
        _ => Ok(reader.images),
    }
}

struct Reader<'t> {
    text: &'t str,
    at: usize,
    open: SmallVec<[(&'t str, Nesting); 16]>,
    has_content: bool,
    images: Vec<&'t str>,
}

impl<'t> Reader<'t> {
    #[inline]
    fn rest(&self) -> &'t [u8] {
        &self.text.as_bytes()[self.at..]
    }

    #[inline]
    fn take_while(&mut self, wanted: impl Fn(u8) -> bool) -> &'t str {
        let (start, rest) = (self.at, self.rest());
        self.at += rest.iter().position(|&byte| !wanted(byte)).unwrap_or(rest.len());
        &self.text[start..self.at]
    }

    #[inline]
    fn skip(&mut self, byte: u8) -> bool {
        let is_there = self.rest().first() == Some(&byte);
        self.at += usize::from(is_there);
        is_there
    }

    #[inline]
    fn skip_space(&mut self) {
        while self.rest().first().is_some_and(u8::is_ascii_whitespace) {
            self.at += 1;
        }
    }

    fn skip_past(&mut self, end: &str) -> Checked {
        self.at += memmem::find(self.rest(), end.as_bytes())
            .ok_or_else(|| format!("{end} is missing"))?
            + end.len();
        Ok(())
    }

    /// Passes the XML declaration and the comments that may stand around the root.
    fn skip_prolog(&mut self) {
        while let Some((_, end)) = [("<?xml", "?>"), ("<!--", "-->")]
            .iter()
            .find(|(start, _)| self.rest().starts_with(start.as_bytes()))
        {
            if self.skip_past(end).is_err() {
                return;
            }
            self.skip_space();
        }
    }

    fn text(&mut self) -> Checked {
        if self.rest().first() == Some(&b'<') {
            return Ok(());
        }
        let (name, parent) = self.open[self.open.len() - 1];
        let run = self
            .run_until(b'<')
            .map_err(|fault| fault.unwrap_or_else(|| format!("<{name}> is not closed")))?;
        self.has_content = self.has_content || !run.trim_ascii().is_empty();
        if parent.children == 0 {
            return Err(format!("<{name}> may not hold text"));
        }
        Ok(())
    }

    /// Reads up to a byte, checking entities. The error is `None` if that byte never comes.
    #[inline]
    fn run_until(&mut self, end: u8) -> Result<&'t str, Option<String>> {
        let start = self.at;
        loop {
            self.at += memchr2(end, b'&', self.rest()).ok_or(None)?;
            if !self.skip(b'&') {
                return Ok(&self.text[start..self.at]);
            }
            let entity = self.take_while(|byte| byte.is_ascii_alphanumeric() || byte == b'#');
            if !self.skip(b';') || !is_entity(entity) {
                return Err(Some(format!(
                    "{} after '&' is no entity of XML; write '&' as &amp; and other \
                     characters as they are",
                    Quoted(entity)
                )));
            }
        }
    }

    #[inline]
    fn markup(&mut self) -> Checked {
        self.at += 1;
        match self.rest() {
            [b'/', rest @ ..] => {
                let name = self.open.pop().map_or("", |(name, _)| name);
                let is_same =
                    name.len() <= rest.len() && name.bytes().zip(rest).all(|(a, b)| a == *b);
                self.at += if is_same { 1 + name.len() } else { 0 };
                self.skip_space();
                if self.skip(b'>') { Ok(()) } else { Err(format!("<{name}> is not closed")) }
            }
            [b'!', b'-', b'-', ..] => self.skip_past("-->"),
            [b'!', b'[', b'C', b'D', b'A', b'T', b'A', b'[', ..] => self.skip_past("]]>"),
            [b'!' | b'?', ..] => Err("it may hold no DOCTYPE and no processing instruction".into()),
            _ => self.element(),
        }
    }

    fn element(&mut self) -> Checked {
        let name = self.take_while(|byte| byte.is_ascii_alphanumeric() || byte == b':');
        let mut own = nesting(name.as_bytes())
            .ok_or_else(|| format!("the element {} is not allowed", Quoted(name)))?;
        if let Some(&(parent_name, parent)) = self.open.last() {
            let mut inline_ancestors =
                self.open.iter().rev().take_while(|open| open.1.bans != 0).take(32);
            let is_in_itself = own.group == INLINE
                && inline_ancestors.any(|open| open.1.group == INLINE && open.0 == name);
            if own.group & parent.children & !parent.bans == 0
                || own.parents & parent.group == 0
                || is_in_itself
            {
                return Err(format!("<{name}> may not stand inside <{parent_name}> here"));
            }
            own.bans |= parent.bans;
        }
        let has_namespace = self.rest().first() != Some(&b'>') && self.attributes(name)?;
        if self.open.is_empty() && !(has_namespace && name == "div") {
            return Err(format!("it must be one <div xmlns=\"{NAMESPACE}\"> element"));
        }
        if !self.skip(b'/') {
            self.open.push((name, own));
        }
        if self.skip(b'>') { Ok(()) } else { Err(format!("the tag <{name}> is malformed")) }
    }

    /// Tells whether the namespace is among them.
    fn attributes(&mut self, element: &'t str) -> Checked<bool> {
        let mut has_namespace = false;
        loop {
            self.skip_space();
            if matches!(self.rest().first(), Some(b'>' | b'/') | None) {
                return Ok(has_namespace);
            }
            let name = self.take_while(|byte| {
                byte.is_ascii_alphanumeric() || matches!(byte, b':' | b'-' | b'_')
            });
            let malformed = || format!("an attribute of <{element}> is malformed");
            self.skip_space();
            let has_equals = self.skip(b'=');
            self.skip_space();
            let quote = [b'"', b'\'']
                .into_iter()
                .find(|&quote| has_equals && self.skip(quote))
                .ok_or_else(malformed)?;
            let value = self.run_until(quote).map_err(|fault| fault.unwrap_or_else(malformed))?;
            self.at += 1;
            if !allows_attribute(element, name) {
                return Err(format!(
                    "the attribute {} is not allowed on <{element}>",
                    Quoted(name)
                ));
            }
            match name {
                "xmlns" if value == NAMESPACE => has_namespace = true,
                "xmlns" => {
                    return Err(format!(
                        "the namespace must be {NAMESPACE}, not {}",
                        Quoted(value)
                    ));
                }
                "href" => check_link(value)?,
                "src" => {
                    self.has_content = true;
                    self.images.extend(value.strip_prefix('#'));
                    check_url(value)?;
                }
                _ => {}
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn fault(content: &str) -> Option<String> {
        check(&format!("<div xmlns=\"{NAMESPACE}\">{content}</div>")).err()
    }

    #[test]
    fn plain_markup_passes() {
        let content = "<!-- c --><p class='a' >é &amp; &#160;<br/><a href=\"#x\"><b>b</b></a></p >\
            <table> <tr><td><ul><li><p>x</p></li></ul></td></tr></table>";
        assert_eq!(fault(content), None);
        assert_eq!(
            check(&format!("<div xmlns='{NAMESPACE}'><img src='#a'/></div>")),
            Ok(vec!["a"])
        );
    }

    #[test]
    fn each_fault_is_named() {
        let cases = [
            (" ", "neither text"),
            ("<script>x</script>", "\"script\" is not allowed"),
            ("<p onclick='x'>x</p>", "\"onclick\" is not allowed"),
            ("<a href='JavaScript:x'>x</a>", "script"),
            ("<a href='&#106;avascript:x'>x</a>", "script"),
            ("<a href='a b'>x</a>", "not a valid URL"),
            ("<p>x", "<p> is not closed"),
            ("<b>x</big>", "<b> is not closed"),
            ("<p><span><p>x</p></span></p>", "<p> may not stand"),
            ("<li>x</li>", "<li> may not stand"),
            ("<br>x</br>", "may not hold text"),
            ("a & b", "no entity"),
            ("<p class=a>x</p>", "malformed"),
            ("x</div><div>", "follows"),
        ];
        for (content, wanted) in cases {
            assert!(
                fault(content).is_some_and(|fault| fault.contains(wanted)),
                "{content}: {:?}",
                fault(content)
            );
        }
        assert!(check("<div>x</div>").is_err());
    }

    #[test]
    fn text_that_is_cut_anywhere_is_refused() {
        let whole = format!(
            "<div xmlns=\"{NAMESPACE}\"><!--é--><a href='é'>é&#xe9;<![CDATA[é]]></a></div>"
        );
        assert!(check(&whole).is_ok());
        assert!(whole.char_indices().all(|(end, _)| check(&whole[..end]).is_err()));
    }
}
