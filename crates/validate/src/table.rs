//! The text form of definitions: blocks of lines, each a name and tab-separated `key=value` facts.

use std::fmt;

/// Definitions of R4 are written without this prefix.
pub(crate) const CORE: &str = "http://hl7.org/fhir/StructureDefinition/";
/// Parts an invariant's key from its expression and description, which no table file holds.
pub(crate) const PROSE: char = '\u{1f}';

#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Line {
    pub name: String,
    pub facts: Vec<(String, String)>,
}

impl Line {
    pub fn new(name: impl Into<String>) -> Self {
        Self { name: name.into(), facts: Vec::new() }
    }

    pub fn parse(text: &str) -> Self {
        let mut fields = text.split('\t');
        let name = unescape(fields.next().unwrap_or_default());
        let facts = fields.map(|field| {
            let (key, value) = field.split_once('=').unwrap_or((field, ""));
            (key.to_owned(), unescape(value))
        });
        Self { name, facts: facts.collect() }
    }

    pub fn add(&mut self, key: &str, value: impl Into<String>) {
        self.facts.push((key.to_owned(), value.into()));
    }

    pub fn add_some(&mut self, key: &str, value: Option<&str>) {
        self.facts.extend(value.map(|value| (key.to_owned(), value.to_owned())));
    }

    pub fn flag(&mut self, key: &str, is_set: bool) {
        self.add_some(key, is_set.then_some(""));
    }

    pub fn remove(&mut self, key: &str) {
        self.facts.retain(|fact| fact.0 != key);
    }

    pub fn all<'l>(&'l self, key: &'l str) -> impl Iterator<Item = &'l str> {
        self.facts.iter().filter(move |fact| fact.0 == key).map(|fact| fact.1.as_str())
    }

    pub fn get(&self, key: &str) -> Option<&str> {
        self.facts.iter().find(|fact| fact.0 == key).map(|fact| fact.1.as_str())
    }

    pub fn has(&self, key: &str) -> bool {
        self.get(key).is_some()
    }

    pub fn number(&self, key: &str) -> Option<u32> {
        self.get(key)?.parse().ok()
    }
}

impl fmt::Display for Line {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&escape(&self.name))?;
        for (key, value) in &self.facts {
            match value.split(PROSE).next().unwrap_or_default() {
                "" => write!(f, "\t{key}")?,
                value => write!(f, "\t{key}={}", escape(value))?,
            }
        }
        writeln!(f)
    }
}

/// One definition. The head names its canonical URL; its first fact says what kind it is.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Block {
    pub head: Line,
    pub lines: Vec<Line>,
}

impl Block {
    pub fn new(url: &str, kind: &str, version: Option<&str>) -> Self {
        let mut head = Line::new(url);
        head.flag(kind, true);
        head.add_some("version", version);
        Self { head, lines: Vec::new() }
    }

    pub fn parse(text: &str) -> Self {
        let mut lines = text.lines().map(Line::parse);
        Self { head: lines.next().unwrap_or_default(), lines: lines.collect() }
    }

    pub fn kind(&self) -> &str {
        self.head.facts.first().map_or("", |fact| &fact.0)
    }
}

impl fmt::Display for Block {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        [&self.head].into_iter().chain(&self.lines).try_for_each(|line| write!(f, "{line}"))
    }
}

/// The blocks of a table, which empty lines part.
pub(crate) fn blocks(table: &str) -> impl Iterator<Item = &str> {
    let ends = memchr::memmem::find_iter(table.as_bytes(), "\n\n").chain([table.len()]);
    let mut start = 0;
    ends.filter_map(move |end| {
        let block = table.get(start..end);
        start = end + 2;
        block.filter(|block| !block.is_empty())
    })
}

pub(crate) fn shorten(url: &str) -> &str {
    let name = url.strip_prefix(CORE).filter(|name| !name.contains(':'));
    name.map_or(url, |name| name.strip_suffix("|4.0.1").unwrap_or(name))
}

pub(crate) fn lengthen(name: &str) -> String {
    if name.contains(':') { name.to_owned() } else { format!("{CORE}{name}") }
}

pub(crate) fn unversioned(canonical: &str) -> &str {
    canonical.split_once('|').map_or(canonical, |(url, _)| url)
}

/// The last part of a canonical URL, by which messages name a definition.
pub(crate) fn tail(canonical: &str) -> &str {
    unversioned(canonical).rsplit('/').next().unwrap_or(canonical)
}

fn escape(text: &str) -> String {
    text.replace('\\', r"\\").replace('\t', r"\t").replace('\n', r"\n").replace('\r', r"\r")
}

fn unescape(text: &str) -> String {
    if !text.contains('\\') {
        return text.to_owned();
    }
    let parts = text.split(r"\\");
    let parts =
        parts.map(|part| part.replace(r"\t", "\t").replace(r"\n", "\n").replace(r"\r", "\r"));
    parts.collect::<Vec<_>>().join("\\")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_block_survives_its_text_form_without_prose() {
        let mut block = Block::new("http://example.org/a", "profile", Some("1"));
        let mut line = Line::new("Patient.name");
        line.add("regex", "a=\\t\t\n\n\\\\n");
        line.flag("must-support", true);
        block.lines.push(line);
        let mut with_prose = block.clone();
        block.lines[0].add("invariant", "a-1");
        with_prose.lines[0].add("invariant", format!("a-1{PROSE}true{PROSE}Always"));
        let table = format!("{with_prose}\n{with_prose}");
        assert_eq!(blocks(&table).map(Block::parse).collect::<Vec<_>>(), [block.clone(), block]);
    }
}
