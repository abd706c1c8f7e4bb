//! Fits free text into X12's extended character set, which is printable ASCII.

use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

/// Drops accents and spells out what has a usual ASCII form. Control characters become blanks and
/// all else becomes `?`.
pub(crate) fn to_ascii(text: &str) -> String {
    let mut ascii = String::with_capacity(text.len());
    for character in text.nfkd().filter(|&character| !is_combining_mark(character)) {
        match character {
            ' '..='~' => ascii.push(character),
            _ if character.is_control() || character.is_whitespace() => ascii.push(' '),
            _ => ascii.push_str(spelling(character)),
        }
    }
    ascii
}

fn spelling(character: char) -> &'static str {
    match character {
        'ß' => "ss",
        'Æ' => "AE",
        'æ' => "ae",
        'Œ' => "OE",
        'œ' => "oe",
        'Ø' => "O",
        'ø' => "o",
        'Ł' => "L",
        'ł' => "l",
        'Đ' | 'Ð' => "D",
        'đ' | 'ð' => "d",
        'Þ' => "TH",
        'þ' => "th",
        'ı' => "i",
        'μ' => "mc",
        '°' => " deg ",
        '±' => "+/-",
        '≤' => "<=",
        '≥' => ">=",
        '×' => "x",
        '⁄' => "/",
        '‘' | '’' | 'ʻ' | 'ʼ' | '′' => "'",
        '“' | '”' => "\"",
        '‐'..='―' | '−' | '•' => "-",
        '\u{AD}' | '\u{200B}'..='\u{200F}' | '\u{FEFF}' => "",
        _ => "?",
    }
}
