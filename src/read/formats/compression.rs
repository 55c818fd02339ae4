//! gzip, bzip2 and xz, as their own tools read them: any number of members, with zeros between and after them.

use std::io::{self, BufRead, BufReader, Read};

use bzip2::bufread::BzDecoder;
use flate2::bufread::GzDecoder;
use lzma_rust2::XzReader;

use crate::read::limits;

pub(crate) type Stream = Box<dyn Read>;
type Packed = BufReader<Stream>;

/// Packed bytes read at a time.
const BUFFER: usize = 32 << 10;

/// The name of the compression that a stream's first bytes show, if any, and the plain stream.
pub(crate) fn decompress(magic: &[u8], stream: Stream) -> (Option<&'static str>, Stream) {
    match magic {
        [0x1f, 0x8b, ..] => (Some("gzip"), members(stream, GzDecoder::new, GzDecoder::into_inner)),
        [b'B', b'Z', b'h', b'1'..=b'9', 0x31 | 0x17, ..] => {
            (Some("bzip2"), members(stream, BzDecoder::new, BzDecoder::into_inner))
        }
        [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => {
            let open = |packed| XzReader::new_mem_limit(packed, false, limits::XZ_KIB);
            (Some("xz"), members(stream, open, XzReader::into_inner))
        }
        _ => (None, stream),
    }
}

fn members<D: Read + 'static>(stream: Stream, open: fn(Packed) -> D, close: fn(D) -> Packed) -> Stream {
    Box::new(Members { current: Some(open(BufReader::with_capacity(BUFFER, stream))), open, close })
}

struct Members<Decoder> {
    /// None after the last.
    current: Option<Decoder>,
    open: fn(Packed) -> Decoder,
    close: fn(Decoder) -> Packed,
}

impl<Decoder: Read> Read for Members<Decoder> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(member) = &mut self.current {
            let read = member.read(buffer)?;
            if read > 0 || buffer.is_empty() {
                return Ok(read);
            }
            if let Some(mut rest) = self.current.take().map(self.close)
                && skip_padding(&mut rest)?
            {
                self.current = Some((self.open)(rest));
            }
        }
        Ok(0)
    }
}

/// Passes over the zeros with which tapes and block devices fill a file, and says whether anything follows.
fn skip_padding(packed: &mut Packed) -> io::Result<bool> {
    loop {
        let bytes = match packed.fill_buf() {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
            bytes => bytes?,
        };
        match bytes.iter().take_while(|&&byte| byte == 0).count() {
            0 => return Ok(!bytes.is_empty()),
            zeros => packed.consume(zeros),
        }
    }
}
