//! A message on the wire: its length in four bytes, a byte for its kind, and the rest.

use std::io::{self, Read, Write};
use std::sync::Arc;

use flate2::Compression;
use futures::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use libp2p::{StreamProtocol, request_response};

/// The number is the version of everything that travels in a [`Frame`].
pub(super) const PROTOCOL: StreamProtocol = StreamProtocol::new("/bibmesh/1");

/// The most bytes in one message, compressed or not.
pub const LONGEST_MESSAGE: usize = 64 << 20;

/// Compressing a shorter message would save less time than it takes.
const WORTH_COMPRESSING: usize = 8 << 10;

const PLAIN: u8 = 0;
const DEFLATED: u8 = 1;
const DIAL_BACK: u8 = 2;

#[derive(Clone, Debug)]
pub(super) struct Frame(Arc<Vec<u8>>);

impl Frame {
    pub(super) fn pack(message: &[u8]) -> Self {
        let deflate = || {
            let mut encoder =
                flate2::write::DeflateEncoder::new(vec![DEFLATED], Compression::new(2));
            encoder.write_all(message).and_then(|()| encoder.finish()).ok()
        };
        let deflated = (message.len() >= WORTH_COMPRESSING).then(deflate).flatten();
        Self(Arc::new(deflated.unwrap_or_else(|| [&[PLAIN], message].concat())))
    }

    pub(super) fn dial_back() -> Self {
        Self(Arc::new(vec![DIAL_BACK]))
    }

    pub(super) fn is_dial_back(&self) -> bool {
        self.0.first() == Some(&DIAL_BACK)
    }

    pub(super) fn len(&self) -> usize {
        self.0.len()
    }

    pub(super) fn unpack(&self) -> Option<Vec<u8>> {
        unpack(&self.0, LONGEST_MESSAGE)
    }

    pub(super) fn unpack_at_most(&self, limit: usize) -> Option<Vec<u8>> {
        unpack(&self.0, limit)
    }
}

/// The message in a frame, unless it is malformed or longer than `limit`.
pub fn unpack(frame: &[u8], limit: usize) -> Option<Vec<u8>> {
    let message = match frame.split_first()? {
        (&PLAIN, message) => message.to_vec(),
        (&DEFLATED, deflated) => {
            let mut message = Vec::new();
            flate2::read::DeflateDecoder::new(deflated)
                .take(limit as u64 + 1)
                .read_to_end(&mut message)
                .ok()?;
            message
        }
        _ => return None,
    };
    (message.len() <= limit).then_some(message)
}

#[derive(Clone, Default)]
pub(super) struct Codec;

fn too_long() -> io::Error {
    io::Error::new(
        io::ErrorKind::InvalidData,
        format!("a message is longer than {LONGEST_MESSAGE} bytes"),
    )
}

/// Memory is taken as the bytes arrive, not on the sender's word.
async fn read(io: &mut (impl AsyncRead + Unpin)) -> io::Result<Frame> {
    let mut length = [0; 4];
    io.read_exact(&mut length).await?;
    let length = Some(u32::from_be_bytes(length) as usize)
        .filter(|length| *length <= LONGEST_MESSAGE)
        .ok_or_else(too_long)?;
    let mut bytes = Vec::with_capacity(length.min(1 << 16));
    io.take(length as u64).read_to_end(&mut bytes).await?;
    if bytes.len() == length {
        Ok(Frame(Arc::new(bytes)))
    } else {
        Err(io::ErrorKind::UnexpectedEof.into())
    }
}

async fn write(io: &mut (impl AsyncWrite + Unpin), frame: Frame) -> io::Result<()> {
    if frame.len() > LONGEST_MESSAGE {
        return Err(too_long());
    }
    io.write_all(&[&(frame.len() as u32).to_be_bytes(), &frame.0[..]].concat()).await
}

impl request_response::Codec for Codec {
    type Protocol = StreamProtocol;
    type Request = Frame;
    type Response = Frame;

    async fn read_request<T: AsyncRead + Unpin + Send>(
        &mut self,
        _: &StreamProtocol,
        io: &mut T,
    ) -> io::Result<Frame> {
        read(io).await
    }

    async fn read_response<T: AsyncRead + Unpin + Send>(
        &mut self,
        _: &StreamProtocol,
        io: &mut T,
    ) -> io::Result<Frame> {
        read(io).await
    }

    async fn write_request<T: AsyncWrite + Unpin + Send>(
        &mut self,
        _: &StreamProtocol,
        io: &mut T,
        frame: Frame,
    ) -> io::Result<()> {
        write(io, frame).await
    }

    async fn write_response<T: AsyncWrite + Unpin + Send>(
        &mut self,
        _: &StreamProtocol,
        io: &mut T,
        frame: Frame,
    ) -> io::Result<()> {
        write(io, frame).await
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_message_is_refused_if_it_would_inflate_past_the_limit() {
        let zeros = Frame::pack(&vec![0; 1 << 20]);
        assert!(zeros.len() < 1 << 14);
        assert_eq!(zeros.unpack().map(|message| message.len()), Some(1 << 20));
        assert_eq!(zeros.unpack_at_most(1 << 19), None);
    }

    #[test]
    fn a_length_past_the_limit_is_refused_before_anything_is_read() {
        let error =
            futures::executor::block_on(read(&mut &u32::MAX.to_be_bytes()[..])).unwrap_err();
        assert_eq!(error.to_string(), too_long().to_string());
    }
}
