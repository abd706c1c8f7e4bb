//! Lays text and pictures out on US Letter pages, from the top down.

use lopdf::{Dictionary, Document, Object, ObjectId, Stream, dictionary};

use super::font::{Font, Weight};
use super::image::Image;
use super::import::Imported;
use super::text::Style;

const PAGE_WIDTH: f32 = 612.0;
const PAGE_HEIGHT: f32 = 792.0;
const MARGIN: f32 = 54.0;
const BOTTOM: f32 = 64.0;
pub(super) const WIDTH: f32 = PAGE_WIDTH - 2.0 * MARGIN;
/// A row of up to this many lines moves to the next page whole.
const KEEP_TOGETHER: usize = 6;

pub(super) struct Cell<'a> {
    pub left: f32,
    pub width: f32,
    pub style: Style,
    pub text: &'a str,
}

enum Page {
    Own { content: String, images: Dictionary },
    Imported(Dictionary),
}

pub(super) struct Writer {
    document: Document,
    fonts: [Font; 2],
    pages: Vec<(ObjectId, Page)>,
    /// The height at which the next line starts.
    top: f32,
}

impl Writer {
    pub fn new() -> Self {
        let fonts = [Weight::Regular, Weight::Bold].map(Font::new);
        Self { document: Document::with_version("1.7"), fonts, pages: Vec::new(), top: 0.0 }
    }

    pub fn page_count(&self) -> usize {
        self.pages.len()
    }

    pub fn new_page(&mut self) {
        let page = Page::Own { content: String::new(), images: Dictionary::new() };
        self.pages.push((self.document.new_object_id(), page));
        self.top = PAGE_HEIGHT - MARGIN;
    }

    /// Moves the pages from `first` on to the front.
    pub fn move_to_front(&mut self, first: usize) {
        self.pages.rotate_left(first);
    }

    pub fn space(&mut self, height: f32) {
        self.top -= height;
    }

    /// Starts a new page unless this much fits on the present one.
    pub fn reserve(&mut self, height: f32) {
        if self.top - height < BOTTOM {
            self.new_page();
        }
    }

    pub fn paragraph(&mut self, style: Style, text: &str) {
        self.row(&[Cell { left: 0.0, width: WIDTH, style, text }]);
    }

    /// Cells side by side, each wrapped to its width. A long row runs on over pages.
    pub fn row(&mut self, cells: &[Cell<'_>]) {
        let columns =
            Vec::from_iter(cells.iter().map(|cell| cell.style.wrap(cell.text, cell.width)));
        let count = columns.iter().map(Vec::len).max().unwrap_or_default();
        let height = cells.iter().map(|cell| cell.style.line_height()).fold(0.0, f32::max);
        self.reserve(height * count.min(KEEP_TOGETHER) as f32);
        for at in 0..count {
            self.reserve(height);
            self.top -= height;
            for (cell, lines) in cells.iter().zip(&columns) {
                let Some(line) = lines.get(at).filter(|line| !line.is_empty()) else { continue };
                let operators =
                    self.show(cell.style, MARGIN + cell.left, self.top + height * 0.27, line);
                self.draw(&operators);
            }
        }
    }

    pub fn rule(&mut self, thickness: f32, gray: f32) {
        let (y, right) = (self.top, MARGIN + WIDTH);
        self.draw(&format!("{gray} G {thickness} w {MARGIN} {y:.2} m {right} {y:.2} l S\n"));
    }

    /// As large as fits in the rest of the page, but no coarser than 72 pixels to the inch.
    pub fn picture(&mut self, image: Image) {
        let (width, height) = image.upright_size();
        let scale = (WIDTH / width).min((self.top - BOTTOM) / height).min(1.0);
        let (width, height) = (width * scale, height * scale);
        self.top -= height;
        let (x, y, turn) = (MARGIN + (WIDTH - width) / 2.0, self.top, image.turn());
        self.draw(&format!(
            "q {width:.3} 0 0 {height:.3} {x:.2} {y:.2} cm {turn} cm /Picture Do Q\n"
        ));
        let id = self.document.add_object(image.stream);
        if let Some((_, Page::Own { images, .. })) = self.pages.last_mut() {
            images.set("Picture", id);
        }
    }

    pub fn append(&mut self, imported: Imported) {
        let pages = imported.move_into(&mut self.document);
        self.pages.extend(pages.into_iter().map(|(id, page)| (id, Page::Imported(page))));
        self.top = 0.0;
    }

    fn show(&mut self, style: Style, x: f32, y: f32, text: &str) -> String {
        let (font, Style { size, gray, .. }) = (style.weight as usize, style);
        let codes = self.fonts[font].encode(text);
        format!("BT /F{font} {size} Tf {gray} g {x:.2} {y:.2} Td <{codes}> Tj ET\n")
    }

    fn draw(&mut self, operators: &str) {
        if let Some((_, Page::Own { content, .. })) = self.pages.last_mut() {
            *content += operators;
        }
    }

    /// Loose pages get separated, so each of our own carries `footer` and its number.
    pub fn finish(mut self, title: &str, footer: &str) -> Vec<u8> {
        let (tree, fonts) = (self.document.new_object_id(), self.document.new_object_id());
        let pages = std::mem::take(&mut self.pages);
        let kids = Vec::from_iter(pages.iter().map(|(id, _)| Object::from(*id)));
        for (at, (id, page)) in pages.into_iter().enumerate() {
            let mut page = match page {
                Page::Imported(page) => page,
                Page::Own { content, images } => {
                    let content = content
                        + &self.footer(footer, &format!("Page {} of {}", at + 1, kids.len()));
                    dictionary! {
                        "MediaBox" => vec![0.into(), 0.into(), PAGE_WIDTH.into(), PAGE_HEIGHT.into()],
                        "Resources" => dictionary! { "Font" => fonts, "XObject" => images },
                        "Contents" => self.document.add_object(Stream::new(Dictionary::new(), content.into())),
                    }
                }
            };
            page.set("Type", "Page");
            page.set("Parent", tree);
            self.document.set_object(id, page);
        }
        let [regular, bold] = [0, 1].map(|at| self.fonts[at].embed(&mut self.document));
        let mut document = self.document;
        let (regular, bold) = (document.add_object(regular), document.add_object(bold));
        document.set_object(fonts, dictionary! { "F0" => regular, "F1" => bold });
        document.set_object(
            tree,
            dictionary! { "Type" => "Pages", "Count" => kids.len() as i64, "Kids" => kids },
        );
        let catalog = document.add_object(dictionary! { "Type" => "Catalog", "Pages" => tree });
        let info = dictionary! { "Title" => lopdf::text_string(title), "Producer" => lopdf::text_string("pasgate") };
        let info = document.add_object(info);
        document.trailer.set("Root", catalog);
        document.trailer.set("Info", info);
        document.compress();
        let mut bytes = Vec::new();
        document.save_to(&mut bytes).expect("writing to memory does not fail");
        bytes
    }

    fn footer(&mut self, text: &str, number: &str) -> String {
        let style = Style::SMALL;
        let mut operators = self.show(style, MARGIN + WIDTH - style.width(number), 44.0, number);
        for (line, y) in style.wrap(text, WIDTH - 80.0).iter().zip([44.0, 34.0]) {
            operators += &self.show(style, MARGIN, y, line);
        }
        operators
    }
}
