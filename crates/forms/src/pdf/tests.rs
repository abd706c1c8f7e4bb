use serde_json::json;

use super::*;
use crate::samples::{self, enclosure};

fn pages(pdf: &[u8]) -> Vec<String> {
    let document = lopdf::Document::load_mem(pdf).expect("it is a PDF");
    let text = |number: u32| document.extract_text(&[number]).expect("it has text");
    document.get_pages().into_keys().map(text).collect()
}

fn png(color: png::ColorType, pixel: &[u8]) -> Vec<u8> {
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, 1, 1);
    encoder.set_color(color);
    let written = encoder.write_header().and_then(|mut writer| writer.write_image_data(pixel));
    written.expect("the pixel is of that color type");
    bytes
}

/// The header of a picture of 40 by 30 pixels from a camera that was held upright.
fn jpeg() -> Vec<u8> {
    let exif = b"\xFF\xE1\x00\x1EExif\0\0II*\0\x08\0\0\0\x01\0\x12\x01\x03\0\x01\0\0\0\x06\0\0\0";
    [b"\xFF\xD8", &exif[..], b"\xFF\xC0\x00\x08\x08\x00\x1E\x00\x28\x03\xFF\xD9"].concat()
}

#[test]
fn names_are_intact_and_disabled_questions_left_out() {
    let documents = samples::submission(&samples::case(), &[]).render(false);
    let form = pages(&documents.filled_form).concat();
    for expected in
        ["Thị Hồng Nguyễn", "José Muñoz", "CPT 72148", "Radiculopathy", "Physical therapy"]
    {
        assert!(form.contains(expected), "{expected}");
    }
    assert!(!form.contains("Which red flags") && !form.contains("DRAFT"));
    assert!(pages(&documents.cover_sheet)[0].contains("Sandbox Health Plan"));
    assert!(documents.filled_form.len() < 40_000, "the font is a subset");
    assert_eq!(documents.warnings, []);
}

#[test]
fn a_long_answer_runs_over_pages_and_loses_no_word() {
    let words = Vec::from_iter((0..2500).map(|number| format!("w{number}")));
    let mut body = samples::body();
    body["questionnaireResponse"]["item"][5]["answer"] = json!([{"valueString": words.join(" ")}]);
    let pages = pages(&samples::submission(&samples::case_of(body), &[]).render(true).filled_form);
    assert!(pages.len() > 3 && pages.iter().all(|page| page.contains("DRAFT")));
    let text = pages.join(" ");
    let is_numbered =
        |word: &&str| word.strip_prefix('w').is_some_and(|rest| rest.parse::<u32>().is_ok());
    assert_eq!(Vec::from_iter(text.split_whitespace().filter(is_numbered)), words);
}

#[test]
fn a_character_outside_the_font_is_reported_and_can_still_be_copied() {
    let mut body = samples::body();
    body["patient"]["lastName"] = "王".into();
    let documents = samples::submission(&samples::case_of(body), &[]).render(false);
    assert_eq!(documents.warnings[0].code, "unprintable_text");
    assert!(pages(&documents.filled_form)[0].contains('王'));
}

#[test]
fn the_packet_holds_every_kind_of_enclosure_in_order() {
    let case = samples::case();
    let first = samples::submission(&case, &[]).render(false);
    let (png, jpeg) = (png(png::ColorType::Rgb, &[1, 2, 3]), jpeg());
    let enclosures = [
        enclosure("earlier form", "application/pdf", &first.filled_form),
        enclosure("scan", "image/png", &png),
        enclosure("photo", "image/jpeg", &jpeg),
        enclosure("note", "text/plain", b"Seen by Dr. Mu\xf1oz"),
        enclosure("broken", "application/pdf", b"%PDF-1.4 and nothing else"),
    ];
    let documents = samples::submission(&case, &enclosures).render(false);
    let (packet, form) = (pages(&documents.packet), pages(&first.filled_form));
    assert!(packet[0].contains("cover sheet") && packet[0].contains("earlier form"));
    let (copied, rest) = packet[1 + form.len()..].split_at(form.len());
    assert_eq!(copied, form);
    let expected = ["scan", "photo", "Dr. Muñoz", "is damaged"];
    assert_eq!(rest.len(), expected.len());
    assert!(rest.iter().zip(expected).all(|(page, text)| page.contains(text)), "{rest:?}");
    assert_eq!(
        Vec::from_iter(documents.warnings.iter().map(|one| &one.field)),
        ["attachments.broken"]
    );
}

#[test]
fn pictures_stand_upright_and_on_white() {
    assert_eq!(Image::read(&jpeg()).unwrap().upright_size(), (30.0, 40.0));
    let clear = Image::read(&png(png::ColorType::Rgba, &[9, 9, 9, 0])).unwrap();
    assert_eq!(clear.stream.get_plain_content().unwrap(), [255; 3]);
    let opaque = Image::read(&png(png::ColorType::GrayscaleAlpha, &[9, 255])).unwrap();
    assert_eq!(opaque.stream.get_plain_content().unwrap(), [9]);
}

#[test]
fn damage_anywhere_in_a_file_leaves_a_readable_packet() {
    let mut small = Writer::new();
    small.new_page();
    let files = [
        ("application/pdf", small.finish("", "")),
        ("image/png", png(png::ColorType::Rgb, &[1, 2, 3])),
        ("image/jpeg", jpeg()),
    ];
    let (mut out, mut refused) = (Writer::new(), 0);
    for (content_type, file) in files {
        for at in (0..file.len()).step_by(1 + file.len() / 100) {
            let mut changed = file.clone();
            changed[at] ^= 0x15;
            for damaged in [&file[..at], &changed] {
                refused += usize::from(
                    write_enclosure(&mut out, &enclosure("x", content_type, damaged)).is_err(),
                );
            }
        }
    }
    let count = out.page_count();
    assert!(refused > 100 && count > 50);
    assert_eq!(lopdf::Document::load_mem(&out.finish("", "")).unwrap().get_pages().len(), count);
}
