//! The documents of a submission.

mod font;
mod form;
mod image;
mod import;
#[cfg(test)]
mod tests;
mod text;
mod writer;

use unicode_normalization::UnicodeNormalization;

use crate::{Enclosure, FieldIssue, Submission};
use image::Image;
use import::Imported;
use text::Style;
use writer::Writer;

/// The media types that a packet can show.
pub const ENCLOSURE_TYPES: [&str; 4] = ["application/pdf", "image/jpeg", "image/png", "text/plain"];

/// About 250 pages.
const MAX_TEXT_BYTES: usize = 1 << 20;

#[non_exhaustive]
pub struct Documents {
    pub filled_form: Vec<u8>,
    pub cover_sheet: Vec<u8>,
    /// The cover sheet, the form and the enclosures.
    pub packet: Vec<u8>,
    /// What the pages could not show. The request carries it all the same.
    pub warnings: Vec<FieldIssue>,
}

impl Submission<'_> {
    /// Takes processor time in proportion to the enclosures, so call it off an async thread.
    pub fn render(&self, is_draft: bool) -> Documents {
        let mut warnings = Vec::from_iter(self.unprintable());
        let mut packet = Writer::new();
        self.write_form(&mut packet, is_draft);
        let mut contents =
            vec![(format!("Request form: {}", self.template.title()), packet.page_count())];
        for enclosure in self.enclosures {
            let before = packet.page_count();
            if let Err(why) = write_enclosure(&mut packet, enclosure) {
                let message = format!(
                    "The file {why}, so the packet cannot show it. It is sent to the payer as it is."
                );
                write_caption(&mut packet, enclosure);
                packet.paragraph(Style::BODY, &message);
                warnings.push(FieldIssue::new(
                    format!("attachments.{}", enclosure.id),
                    "unreadable_document",
                    message,
                ));
            }
            contents.push((enclosure.title.to_owned(), packet.page_count() - before));
        }
        let body_pages = packet.page_count();
        self.write_cover_sheet(&mut packet, &contents, is_draft);
        packet.move_to_front(body_pages);

        let (mut form, mut cover) = (Writer::new(), Writer::new());
        self.write_form(&mut form, is_draft);
        self.write_cover_sheet(&mut cover, &contents, is_draft);
        let footer = self.footer(is_draft);
        Documents {
            filled_form: form.finish("Prior authorization request", &footer),
            cover_sheet: cover.finish("Prior authorization cover sheet", &footer),
            packet: packet.finish("Prior authorization packet", &footer),
            warnings,
        }
    }

    fn unprintable(&self) -> Option<FieldIssue> {
        let text = serde_json::to_string(self.case).ok()?;
        let character = text.nfc().find(|character| !font::can_print(*character))?;
        let message = format!(
            "The PDFs cannot show some characters properly, such as {character}. The request to the payer has them intact."
        );
        Some(FieldIssue::new("", "unprintable_text", message))
    }
}

fn write_caption(out: &mut Writer, enclosure: &Enclosure<'_>) {
    out.new_page();
    out.paragraph(Style::HEADING, enclosure.title);
    out.space(1.0);
    out.rule(0.8, 0.0);
    out.space(8.0);
}

/// Writes nothing if it fails. The error completes "The file ...".
fn write_enclosure(out: &mut Writer, enclosure: &Enclosure<'_>) -> Result<(), &'static str> {
    match enclosure.content_type {
        "application/pdf" => out.append(Imported::read(enclosure.content)?),
        "image/jpeg" | "image/png" => {
            let image = Image::read(enclosure.content)
                .ok_or("is damaged, too large, or not a PNG or JPEG image")?;
            write_caption(out, enclosure);
            out.picture(image);
        }
        "text/plain" => {
            let content = enclosure.content;
            // Line breaks alone would otherwise make thousands of empty pages.
            let lines = content.iter().filter(|byte| matches!(byte, b'\n' | b'\r' | 0x0c)).count();
            if content.len().max(lines * 40) > MAX_TEXT_BYTES {
                return Err("is too long to print");
            }
            write_caption(out, enclosure);
            out.paragraph(Style::BODY, text::decode(content).trim_end());
        }
        _ => return Err("is of a type that cannot be printed"),
    }
    Ok(())
}
