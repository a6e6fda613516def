//! A message on the wire: its length in four bytes, a byte for its kind, and the rest.

use std::io::{self, Read, Write};
use std::sync::Arc;

use bibmesh_index::Refusal;
use flate2::Compression;
use futures::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use libp2p::{StreamProtocol, request_response};
use tokio::sync::{Semaphore, SemaphorePermit};

/// The number is [`bibmesh_index::PROTOCOL`], the version of all that travels in a [`Frame`].
pub(super) const PROTOCOL: StreamProtocol = StreamProtocol::new("/bibmesh/3");
const _: () = assert!(bibmesh_index::PROTOCOL == 3);

/// The most bytes in one message, compressed or not.
pub const LONGEST_MESSAGE: usize = 64 << 20;

/// The memory budget for messages from all other peers, counting both packed and unpacked bytes.
/// The first piece of each message is free, so large messages never keep small ones out.
const MAX_RECEIVED: usize = 512 << 20;
const PIECE: usize = 1 << 18;
static RECEIVED: Semaphore = Semaphore::const_new(MAX_RECEIVED);

/// Compressing a shorter message would save less time than it takes.
const WORTH_COMPRESSING: usize = 8 << 10;

/// Somebody is waiting for a message shorter than this, so it is compressed the quickest way.
pub(super) const BULK: usize = 64 << 10;

const PLAIN: u8 = 0;
const DEFLATED: u8 = 1;
const DIAL_BACK: u8 = 2;
const REFUSAL: u8 = 3;

/// A part of [`MAX_RECEIVED`], which is given back when this is dropped.
#[derive(Debug, Default)]
pub(super) struct Share(Vec<SemaphorePermit<'static>>);

impl Share {
    fn grow(&mut self) -> Option<()> {
        RECEIVED.try_acquire_many(PIECE as u32).map(|permit| self.0.push(permit)).ok()
    }
}

#[derive(Clone, Debug)]
pub(super) struct Frame(
    Arc<Vec<u8>>,
    #[expect(dead_code, reason = "it is only held")] Option<Arc<Share>>,
);

impl Frame {
    /// A message that is too long becomes a refusal.
    pub(super) fn pack(message: &[u8]) -> Self {
        if message.len() > LONGEST_MESSAGE {
            return Self::refusal(&too_long(LONGEST_MESSAGE));
        }
        let deflate = || {
            let level = Compression::new(if message.len() < BULK { 1 } else { 2 });
            let mut encoder = flate2::write::DeflateEncoder::new(vec![DEFLATED], level);
            encoder.write_all(message).and_then(|()| encoder.finish()).ok()
        };
        let deflated = (message.len() >= WORTH_COMPRESSING).then(deflate).flatten();
        Self(Arc::new(deflated.unwrap_or_else(|| [&[PLAIN], message].concat())), None)
    }

    /// A frame that refuses a request, and names the limit that it exceeded.
    pub(super) fn refusal(limit: &str) -> Self {
        Self(Arc::new([&[REFUSAL], limit.as_bytes()].concat()), None)
    }

    pub(super) fn unless_refusal(self) -> Result<Self, Refusal> {
        match self.0.split_first() {
            Some((&REFUSAL, limit)) => Err(Refusal::Limit(String::from_utf8_lossy(limit).into())),
            _ => Ok(self),
        }
    }

    pub(super) fn dial_back() -> Self {
        Self(Arc::new(vec![DIAL_BACK]), None)
    }

    pub(super) fn is_dial_back(&self) -> bool {
        self.0.first() == Some(&DIAL_BACK)
    }

    pub(super) fn len(&self) -> usize {
        self.0.len()
    }

    /// The message, unless it is malformed or longer than `limit`.
    pub(super) fn unpack(&self, limit: usize) -> Option<Vec<u8>> {
        self.unpack_within(limit).ok().map(|(message, _)| message)
    }

    /// Returns the message and its share of the memory budget, or the limit that it exceeds.
    pub(super) fn unpack_within(&self, limit: usize) -> Result<(Vec<u8>, Share), String> {
        let mut source: Box<dyn Read> = match self.0.split_first() {
            Some((&PLAIN, message)) => Box::new(message),
            Some((&DEFLATED, deflated)) => Box::new(flate2::read::DeflateDecoder::new(deflated)),
            _ => return Err(too_long(limit)),
        };
        let (mut message, mut share) = (Vec::new(), Share::default());
        loop {
            match source.by_ref().take(PIECE as u64).read_to_end(&mut message) {
                Ok(PIECE) if message.len() <= limit => share.grow().ok_or_else(out_of_memory)?,
                Ok(_) if message.len() <= limit => return Ok((message, share)),
                _ => return Err(too_long(limit)),
            }
        }
    }
}

#[derive(Clone, Default)]
pub(super) struct Codec;

fn too_long(limit: usize) -> String {
    format!("a message has at most {limit} bytes")
}

fn out_of_memory() -> String {
    format!("it holds at most {MAX_RECEIVED} bytes of others' messages at once")
}

fn frame_too_long() -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, too_long(LONGEST_MESSAGE))
}

/// Memory is allocated as the bytes arrive, since the declared length cannot be trusted.
async fn read(io: &mut (impl AsyncRead + Unpin)) -> io::Result<Frame> {
    let mut length = [0; 4];
    io.read_exact(&mut length).await?;
    let length = Some(u32::from_be_bytes(length) as usize)
        .filter(|length| *length <= LONGEST_MESSAGE)
        .ok_or_else(frame_too_long)?;
    let mut bytes = Vec::with_capacity(length.min(1 << 16));
    let mut share = Share::default();
    while bytes.len() < length {
        if !bytes.is_empty() {
            share.grow().ok_or_else(|| io::Error::other(out_of_memory()))?;
        }
        let piece = PIECE.min(length - bytes.len());
        if (&mut *io).take(piece as u64).read_to_end(&mut bytes).await? < piece {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
    }
    Ok(Frame(Arc::new(bytes), Some(Arc::new(share))))
}

async fn write(io: &mut (impl AsyncWrite + Unpin), frame: Frame) -> io::Result<()> {
    if frame.len() > LONGEST_MESSAGE {
        return Err(frame_too_long());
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

/// The longest message from a non-member, which only needs to send a ticket or its credentials.
pub(super) const LONGEST_FROM_STRANGER: usize = 512 << 10;

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_message_is_refused_if_it_would_inflate_past_the_limit() {
        let zeros = Frame::pack(&vec![0; 1 << 20]);
        assert!(zeros.len() < 1 << 14);
        assert_eq!(zeros.unpack(LONGEST_MESSAGE).map(|message| message.len()), Some(1 << 20));
        assert_eq!(zeros.unpack(1 << 19), None);
    }

    #[test]
    fn a_length_past_the_limit_is_refused_before_anything_is_read() {
        let error =
            futures::executor::block_on(read(&mut &u32::MAX.to_be_bytes()[..])).unwrap_err();
        assert_eq!(error.to_string(), too_long(LONGEST_MESSAGE));
    }
}
