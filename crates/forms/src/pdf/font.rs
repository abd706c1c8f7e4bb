//! DejaVu Sans, embedded as a subset of the characters in use.

use std::collections::HashMap;
use std::fmt::Write;
use std::sync::LazyLock;

use lopdf::{Dictionary, Document, Object, Stream, dictionary};
use subsetter::GlyphRemapper;
use ttf_parser::{Face, GlyphId};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Weight {
    Regular,
    Bold,
}

impl Weight {
    fn face(self) -> &'static Face<'static> {
        static FACES: LazyLock<[Face<'static>; 2]> = LazyLock::new(|| {
            let files = [dejavu::sans::regular(), dejavu::sans::bold()];
            files.map(|file| Face::parse(file, 0).expect("the embedded font is whole"))
        });
        &FACES[self as usize]
    }

    /// Glyph 0 is the empty box.
    fn glyph(self, character: char) -> GlyphId {
        self.face().glyph_index(character).unwrap_or_default()
    }

    /// In thousandths of the font size.
    fn scaled(self, units: impl Into<f32>) -> f32 {
        units.into() * 1000.0 / f32::from(self.face().units_per_em())
    }

    pub fn advance(self, character: char) -> f32 {
        static LATIN_1: LazyLock<[[f32; 256]; 2]> = LazyLock::new(|| {
            let table = |weight: Weight| {
                std::array::from_fn(|at| weight.look_up_advance(char::from(at as u8)))
            };
            [Weight::Regular, Weight::Bold].map(table)
        });
        let known = LATIN_1[self as usize].get(character as usize).copied();
        known.unwrap_or_else(|| self.look_up_advance(character))
    }

    fn look_up_advance(self, character: char) -> f32 {
        self.scaled(self.face().glyph_hor_advance(self.glyph(character)).unwrap_or_default())
    }
}

/// False for a character that the font lacks, and for the scripts that run from right to left,
/// which would need shaping.
pub(super) fn can_print(character: char) -> bool {
    let runs_leftward = matches!(character, '\u{590}'..='\u{8ff}' | '\u{fb1d}'..='\u{fefc}');
    character.is_whitespace() || !runs_leftward && Weight::Regular.glyph(character).0 != 0
}

/// Each character has a code of its own, so that even one shown as a box can be copied and found.
pub(super) struct Font {
    weight: Weight,
    /// The character of code n stands at n - 1.
    characters: Vec<char>,
    codes: HashMap<char, u16>,
}

impl Font {
    pub fn new(weight: Weight) -> Self {
        Self { weight, characters: Vec::new(), codes: HashMap::new() }
    }

    /// The text as hexadecimal codes.
    pub fn encode(&mut self, text: &str) -> String {
        let mut codes = String::with_capacity(text.len() * 4);
        for character in text.chars() {
            let _ = write!(codes, "{:04X}", self.code(character));
        }
        codes
    }

    fn code(&mut self, character: char) -> u16 {
        if let Some(code) = self.codes.get(&character) {
            return *code;
        }
        let Ok(code) = u16::try_from(self.characters.len() + 1) else { return 0 };
        self.characters.push(character);
        self.codes.insert(character, code);
        code
    }

    pub fn embed(&self, document: &mut Document) -> Dictionary {
        let (weight, face) = (self.weight, self.weight.face());
        let name =
            if weight == Weight::Bold { "PASGTB+DejaVuSans-Bold" } else { "PASGTR+DejaVuSans" };
        let mut subset = GlyphRemapper::new();
        let glyphs =
            self.characters.iter().map(|character| subset.remap(weight.glyph(*character).0));
        let glyph_map = Vec::from_iter([0].into_iter().chain(glyphs).flat_map(u16::to_be_bytes));
        let whole = face.raw_face().data;
        let file = subsetter::subset(whole, 0, &subset).expect("the embedded font can be subset");
        let file = Stream::new(dictionary! { "Length1" => file.len() as i64 }, file);
        let bounds = face.global_bounding_box();
        let bounds = [bounds.x_min, bounds.y_min, bounds.x_max, bounds.y_max];
        let descriptor = dictionary! {
            "Type" => "FontDescriptor", "FontName" => name, "Flags" => 4, "ItalicAngle" => 0, "StemV" => 80,
            "FontBBox" => Vec::from(bounds.map(|units| Object::from(weight.scaled(units)))),
            "Ascent" => weight.scaled(face.ascender()), "Descent" => weight.scaled(face.descender()),
            "CapHeight" => 729, "FontFile2" => document.add_object(file),
        };
        let widths =
            Vec::from_iter(self.characters.iter().map(|one| Object::from(weight.advance(*one))));
        let text = Object::string_literal;
        let descendant = dictionary! {
            "Type" => "Font", "Subtype" => "CIDFontType2", "BaseFont" => name,
            "CIDSystemInfo" => dictionary! { "Registry" => text("Adobe"), "Ordering" => text("Identity"), "Supplement" => 0 },
            "FontDescriptor" => document.add_object(descriptor),
            "W" => vec![1.into(), widths.into()],
            "CIDToGIDMap" => document.add_object(Stream::new(Dictionary::new(), glyph_map)),
        };
        dictionary! {
            "Type" => "Font", "Subtype" => "Type0", "BaseFont" => name, "Encoding" => "Identity-H",
            "DescendantFonts" => vec![document.add_object(descendant).into()],
            "ToUnicode" => document.add_object(Stream::new(Dictionary::new(), self.to_unicode().into())),
        }
    }

    fn to_unicode(&self) -> String {
        let mut map = String::from(
            "/CIDInit /ProcSet findresource begin\n12 dict begin\nbegincmap\n\
             /CIDSystemInfo << /Registry (Adobe) /Ordering (UCS) /Supplement 0 >> def\n\
             /CMapName /Adobe-Identity-UCS def\n/CMapType 2 def\n\
             1 begincodespacerange\n<0000> <FFFF>\nendcodespacerange\n",
        );
        // A CMap allows 100 entries in a section.
        for section in self.characters.chunks(100) {
            let _ = writeln!(map, "{} beginbfchar", section.len());
            for character in section {
                let units = character
                    .encode_utf16(&mut [0; 2])
                    .iter()
                    .map(|unit| format!("{unit:04X}"))
                    .collect::<String>();
                let _ = writeln!(map, "<{:04X}> <{units}>", self.codes[character]);
            }
            map += "endbfchar\n";
        }
        map + "endcmap\nCMapName currentdict /CMap defineresource pop\nend\nend\n"
    }
}
