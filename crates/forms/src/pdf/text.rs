//! Styles of text, and breaking it into lines.

use unicode_normalization::UnicodeNormalization;

use super::font::Weight;

#[derive(Clone, Copy)]
pub(super) struct Style {
    pub weight: Weight,
    pub size: f32,
    /// 0 is black. Payers fax and photocopy, so nothing is lighter than dark gray.
    pub gray: f32,
}

impl Style {
    pub const TITLE: Self = Self { weight: Weight::Bold, size: 16.0, gray: 0.0 };
    pub const HEADING: Self = Self { weight: Weight::Bold, size: 10.5, gray: 0.0 };
    pub const STRONG: Self = Self { weight: Weight::Bold, size: 9.5, gray: 0.0 };
    pub const BODY: Self = Self { weight: Weight::Regular, size: 9.5, gray: 0.0 };
    pub const LABEL: Self = Self { weight: Weight::Regular, size: 9.5, gray: 0.3 };
    pub const SMALL: Self = Self { weight: Weight::Regular, size: 7.5, gray: 0.3 };

    pub fn line_height(self) -> f32 {
        self.size * 1.4
    }

    pub fn width(self, text: &str) -> f32 {
        text.chars().map(|character| self.advance(character)).sum()
    }

    fn advance(self, character: char) -> f32 {
        self.weight.advance(character) * self.size / 1000.0
    }

    /// Lines no wider than `width`, broken at spaces, or inside a word that is wider than a line.
    pub fn wrap(self, text: &str, width: f32) -> Vec<String> {
        let text = text.replace("\r\n", "\n").replace('\t', "    ");
        // Composed letters have glyphs of their own, with the accents in their right places.
        let text: String = text.nfc().collect();
        let mut lines = Vec::new();
        for paragraph in text.split(['\n', '\r', '\u{c}', '\u{85}', '\u{2028}', '\u{2029}']) {
            let (mut line, mut used) = (String::new(), 0.0);
            for word in paragraph.split_inclusive(' ') {
                let needs = self.width(word.trim_end());
                if used + needs > width && needs <= width && !line.is_empty() {
                    lines.push(std::mem::take(&mut line));
                    used = 0.0;
                }
                for character in word.chars().filter(|character| !character.is_control()) {
                    let advance = self.advance(character);
                    if used + advance > width + 0.01 && character != ' ' && advance > 0.0 {
                        lines.push(std::mem::take(&mut line));
                        used = 0.0;
                    }
                    line.push(character);
                    used += advance;
                }
            }
            lines.push(line);
        }
        lines.iter_mut().for_each(|line| line.truncate(line.trim_end().len()));
        lines
    }
}

/// Reads a text file: UTF-16 by its byte order mark, else UTF-8, else Windows-1252.
pub(super) fn decode(bytes: &[u8]) -> String {
    const WINDOWS_1252_FROM_0X80: &str =
        "€\u{fffd}‚ƒ„…†‡ˆ‰Š‹Œ\u{fffd}Ž\u{fffd}\u{fffd}‘’“”•–—˜™š›œ\u{fffd}žŸ";
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        String::from_utf16_lossy(&Vec::from_iter(
            bytes[2..].as_chunks().0.iter().copied().map(unit),
        ))
    };
    let legacy = |byte: &u8| {
        let special =
            byte.checked_sub(0x80).and_then(|at| WINDOWS_1252_FROM_0X80.chars().nth(at.into()));
        special.unwrap_or(char::from(*byte))
    };
    match (bytes, str::from_utf8(bytes)) {
        ([0xFF, 0xFE, ..], _) => utf16(u16::from_le_bytes),
        ([0xFE, 0xFF, ..], _) => utf16(u16::from_be_bytes),
        (_, Ok(text)) => text.trim_start_matches('\u{feff}').into(),
        (_, Err(_)) => bytes.iter().map(legacy).collect(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lines_fit_and_lose_nothing() {
        let text = format!("{} {} end", "several short words ".repeat(30), "W".repeat(300));
        let lines = Style::BODY.wrap(&text, 200.0);
        assert!(lines.iter().all(|line| Style::BODY.width(line) <= 200.02));
        assert_eq!(lines.concat().replace(' ', ""), text.replace(' ', ""));
        assert_eq!(lines[0], "several short words several short words");
        assert_eq!(Style::BODY.wrap("a\r\n\r\nNguye\u{302}\u{303}n", 200.0), ["a", "", "Nguyễn"]);
    }

    #[test]
    fn text_files_are_read_in_their_usual_encodings() {
        let utf16 = Vec::from_iter("\u{feff}“Muñoz”".encode_utf16().flat_map(u16::to_be_bytes));
        for bytes in [&utf16, "\u{feff}“Muñoz”".as_bytes(), b"\x93Mu\xf1oz\x94"] {
            assert_eq!(decode(bytes), "“Muñoz”");
        }
    }
}
