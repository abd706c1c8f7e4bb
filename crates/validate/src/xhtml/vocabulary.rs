//! The elements, attributes and entities that a narrative may use.

/// Sets of elements, one bit for each group that the rules of nesting tell apart.
pub(super) type Groups = u32;
const DIV: Groups = 1 << 1;
const PARAGRAPH: Groups = 1 << 2;
const QUOTATION: Groups = 1 << 3;
const PREFORMATTED: Groups = 1 << 4;
const LIST: Groups = 1 << 5;
const LIST_ITEM: Groups = 1 << 6;
const TABLE: Groups = 1 << 7;
const TABLE_PART: Groups = 1 << 8;
const ROW: Groups = 1 << 9;
const CELL: Groups = 1 << 10;
const COLUMN: Groups = 1 << 11;
const GLOSSARY: Groups = 1 << 12;
const TERM: Groups = 1 << 13;
const AREA: Groups = 1 << 14;
pub(super) const INLINE: Groups = 1 << 15;
const OTHER: Groups = 1;
const ANY: Groups = !0;
const BLOCKS: Groups = DIV | PREFORMATTED | TABLE | LIST;

#[derive(Clone, Copy)]
pub(super) struct Nesting {
    pub group: Groups,
    pub parents: Groups,
    pub children: Groups,
    /// What may stand nowhere below.
    pub bans: Groups,
}

pub(super) fn nesting(name: &[u8]) -> Option<Nesting> {
    let (group, parents, children, bans) = match name {
        b"p" => (PARAGRAPH, ANY, ANY, BLOCKS | PARAGRAPH | QUOTATION),
        b"div" => (DIV, ANY, ANY, 0),
        b"blockquote" => (QUOTATION, ANY, ANY, 0),
        b"pre" => (PREFORMATTED, ANY, ANY, BLOCKS),
        b"span" | b"h1" | b"h2" | b"h3" | b"h4" | b"h5" | b"h6" | b"address" => {
            (OTHER, ANY, ANY, BLOCKS)
        }
        b"a" | b"b" | b"i" | b"q" | b"em" | b"tt" | b"big" | b"sub" | b"sup" | b"dfn" | b"var"
        | b"bdo" | b"kbd" | b"code" | b"abbr" | b"cite" | b"samp" | b"small" | b"strong"
        | b"acronym" => (INLINE, ANY, ANY, BLOCKS),
        b"br" | b"hr" | b"img" => (OTHER, ANY, 0, 0),
        b"ul" | b"ol" => (LIST, ANY, LIST_ITEM, 0),
        b"li" => (LIST_ITEM, LIST, ANY, 0),
        b"dl" => (GLOSSARY, ANY, TERM, 0),
        b"dt" | b"dd" => (TERM, GLOSSARY, ANY, BLOCKS),
        b"table" => (TABLE, ANY, TABLE_PART | ROW | COLUMN, 0),
        b"thead" | b"tbody" | b"tfoot" => (TABLE_PART, TABLE, ROW, 0),
        b"caption" => (COLUMN, TABLE, ANY, BLOCKS),
        b"colgroup" | b"col" => (COLUMN, TABLE | COLUMN, COLUMN, 0),
        b"tr" => (ROW, TABLE | TABLE_PART, CELL, 0),
        b"td" | b"th" => (CELL, ROW, ANY, 0),
        b"map" => (OTHER, ANY, AREA, 0),
        b"area" => (AREA, ANY, 0, 0),
        _ => return None,
    };
    Some(Nesting { group, parents, children, bans })
}

pub(super) fn allows_attribute(element: &str, attribute: &str) -> bool {
    match attribute {
        "title" | "style" | "class" | "id" | "lang" | "xml:lang" | "xml:space" | "dir"
        | "accesskey" | "tabindex" | "span" | "width" | "align" | "valign" | "char" | "charoff"
        | "abbr" | "axis" | "headers" | "scope" | "rowspan" | "colspan" => true,
        "href" | "shape" | "coords" => matches!(element, "a" | "area"),
        "name" => matches!(element, "a" | "map"),
        "charset" | "type" | "hreflang" | "rel" | "rev" => element == "a",
        "src" | "longdesc" | "height" | "usemap" | "ismap" => element == "img",
        "alt" => matches!(element, "img" | "area"),
        "border" => matches!(element, "img" | "table"),
        "summary" | "frame" | "rules" | "cellspacing" | "cellpadding" => element == "table",
        "cite" => matches!(element, "q" | "blockquote"),
        "nohref" => element == "area",
        "space" => element == "pre",
        "nowrap" => element == "td",
        _ => attribute.starts_with("xmlns"),
    }
}

pub(super) fn is_entity(name: &str) -> bool {
    let number = name.strip_prefix('#').map(|digits| match digits.strip_prefix('x') {
        Some(hex) => u32::from_str_radix(hex, 16),
        None => digits.parse(),
    });
    match number {
        Some(number) => number.ok().and_then(char::from_u32).is_some(),
        None => matches!(name, "amp" | "lt" | "gt" | "quot" | "apos"),
    }
}
