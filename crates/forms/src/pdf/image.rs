//! PNG and JPEG files as PDF images.

use std::io::Cursor;

use lopdf::{Object, Stream, dictionary};

/// Holds a 600 dpi color scan of a page, and bounds what a small file can inflate to.
const MAX_DECODED_BYTES: usize = 160 << 20;

pub(super) struct Image {
    pub stream: Stream,
    width: u32,
    height: u32,
    /// Exif's number for how the camera was held; 1 is upright.
    orientation: u16,
}

impl Image {
    pub fn read(bytes: &[u8]) -> Option<Self> {
        if bytes.starts_with(b"\xFF\xD8") { jpeg(bytes) } else { png(bytes) }
    }

    fn new(width: u32, height: u32, channels: usize, data: Vec<u8>) -> Option<Self> {
        let color_space = match channels {
            1 => "DeviceGray",
            3 => "DeviceRGB",
            4 => "DeviceCMYK",
            _ => return None,
        };
        let dictionary = dictionary! {
            "Type" => "XObject", "Subtype" => "Image", "Width" => width, "Height" => height,
            "ColorSpace" => color_space, "BitsPerComponent" => 8,
        };
        let stream = Stream::new(dictionary, data);
        (width > 0 && height > 0).then_some(Self { stream, width, height, orientation: 1 })
    }

    pub fn upright_size(&self) -> (f32, f32) {
        let (width, height) = (self.width as f32, self.height as f32);
        if (5..=8).contains(&self.orientation) { (height, width) } else { (width, height) }
    }

    /// The matrix that turns the unit square upright.
    pub fn turn(&self) -> &'static str {
        match self.orientation {
            2 => "-1 0 0 1 1 0",
            3 => "-1 0 0 -1 1 1",
            4 => "1 0 0 -1 0 1",
            5 => "0 -1 -1 0 1 1",
            6 => "0 -1 1 0 0 1",
            7 => "0 1 1 0 0 0",
            8 => "0 1 -1 0 1 0",
            _ => "1 0 0 1 0 0",
        }
    }
}

fn png(bytes: &[u8]) -> Option<Image> {
    let mut decoder = png::Decoder::new(Cursor::new(bytes));
    decoder.set_transformations(png::Transformations::normalize_to_color8());
    let mut reader = decoder.read_info().ok()?;
    let mut pixels =
        vec![0; reader.output_buffer_size().filter(|size| *size <= MAX_DECODED_BYTES)?];
    let frame = reader.next_frame(&mut pixels).ok()?;
    pixels.truncate(frame.buffer_size());
    let mut channels = frame.color_type.samples();
    if channels % 2 == 0 {
        pixels = pixels.chunks_exact(channels).flat_map(on_white).collect();
        channels -= 1;
    }
    let mut image = Image::new(frame.width, frame.height, channels, pixels)?;
    image.stream.compress().ok()?;
    Some(image)
}

fn on_white(pixel: &[u8]) -> impl Iterator<Item = u8> {
    let (alpha, colors) = pixel.split_last().unwrap_or((&0, &[]));
    colors.iter().map(|color| 255 - (u16::from(255 - color) * u16::from(*alpha) / 255) as u8)
}

/// A PDF holds a JPEG file as it is; only its header is read.
fn jpeg(bytes: &[u8]) -> Option<Image> {
    let (mut rest, mut orientation, mut is_adobe) = (bytes.get(2..)?, None, false);
    loop {
        let [0xFF, marker, high, low, ..] = *rest else { return None };
        if marker == 0xFF {
            rest = &rest[1..];
            continue;
        }
        let (segment, after) =
            rest[2..].split_at_checked(u16::from_be_bytes([high, low]).into())?;
        match (marker, segment.get(2..)?) {
            (0xE1, [b'E', b'x', b'i', b'f', 0, 0, tiff @ ..]) => {
                orientation = exif_orientation(tiff)
            }
            (0xEE, _) => is_adobe = true,
            (0xC0..=0xC2, &[8, h1, h0, w1, w0, channels, ..]) => {
                // A file that was cut short would show as half a picture, without a word.
                after.windows(2).rfind(|pair| *pair == b"\xFF\xD9")?;
                let [width, height] =
                    [[w1, w0], [h1, h0]].map(|size| u16::from_be_bytes(size).into());
                let mut image = Image::new(width, height, channels.into(), bytes.to_vec())?;
                image.stream.dict.set("Filter", "DCTDecode");
                if channels == 4 && is_adobe {
                    image
                        .stream
                        .dict
                        .set("Decode", Vec::from([1, 0, 1, 0, 1, 0, 1, 0].map(Object::from)));
                }
                return Some(Image { orientation: orientation.unwrap_or(1), ..image });
            }
            _ => {}
        }
        rest = after;
    }
}

fn exif_orientation(tiff: &[u8]) -> Option<u16> {
    const ORIENTATION: usize = 0x112;
    let number = |at: usize, length: usize| {
        let mut bytes = tiff.get(at..at.checked_add(length)?)?.to_vec();
        if tiff.starts_with(b"II") {
            bytes.reverse();
        }
        Some(bytes.iter().fold(0, |number, byte| number << 8 | usize::from(*byte)))
    };
    let directory = number(4, 4)?;
    let mut entries = (0..number(directory, 2)?).map(|index| directory + 2 + index * 12);
    let entry = entries.find(|entry| number(*entry, 2) == Some(ORIENTATION))?;
    number(entry + 8, 2)?.try_into().ok()
}
