//! A job, and its connection to the program that started it.

use std::fs::File;
use std::io;
use std::sync::mpsc::{Receiver, SyncSender};
use std::sync::{Arc, Weak};

use parking_lot::Mutex;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::frame;

/// The parsers and the evaluator recurse as deeply as their input nests.
pub(crate) const STACK_BYTES: usize = 256 << 20;

/// Work that can be sent to another process.
pub trait Job: Serialize + DeserializeOwned + Send + 'static {
    /// Identifies this kind of job. It must be unique within the program.
    const NAME: &str;
    /// The messages that the job sends to its host while it runs.
    type Call: Serialize + DeserializeOwned + Send;
    /// The job's result.
    type Output: Serialize + DeserializeOwned + Send;

    /// Does the work.
    fn run(self, host: Host<Self>) -> Self::Output;
}

/// What the host hears next from a job.
#[derive(Serialize, Deserialize)]
#[serde(bound = "")]
pub enum Step<J: Job> {
    /// It asks or tells something.
    Call(J::Call),
    /// It has ended.
    Done(J::Output),
}

/// The host no longer listens, so the job may as well end.
#[derive(Clone, Copy, Debug, thiserror::Error)]
#[error("nobody waits for the work any more")]
pub struct Abandoned;

impl From<Abandoned> for io::Error {
    fn from(abandoned: Abandoned) -> Self {
        Self::new(io::ErrorKind::BrokenPipe, abandoned)
    }
}

/// The program that started a job, as the job sees it.
pub struct Host<J: Job>(pub(crate) Line<J>);

pub(crate) enum Line<J: Job> {
    /// The replies come on standard input.
    Pipes(Arc<File>),
    Channels {
        steps: SyncSender<Step<J>>,
        replies: Mutex<Receiver<Vec<u8>>>,
        listener: Weak<()>,
    },
}

impl<J: Job> Host<J> {
    /// Makes a call that gets no reply. It waits if the host is far behind.
    pub fn tell(&self, call: J::Call) -> Result<(), Abandoned> {
        match &self.0 {
            Line::Pipes(output) => {
                frame::write(&mut &**output, &Step::<J>::Call(call)).map_err(|_| Abandoned)
            }
            Line::Channels { steps, .. } => steps.send(Step::Call(call)).map_err(|_| Abandoned),
        }
    }

    /// Makes a call and waits for the reply, on whose type both sides must agree.
    pub fn ask<R: DeserializeOwned>(&self, call: J::Call) -> Result<R, Abandoned> {
        self.tell(call)?;
        let reply = match &self.0 {
            Line::Pipes(_) => {
                frame::expect_soon(&io::stdin());
                frame::read(&mut io::stdin(), u32::MAX).ok()
            }
            Line::Channels { replies, .. } => replies.lock().recv().ok(),
        };
        Ok(postcard::from_bytes(&reply.ok_or(Abandoned)?).expect("a reply has its call's type"))
    }

    /// Fails once the host stops listening. A process is killed then, but a thread must poll this.
    pub fn check(&self) -> Result<(), Abandoned> {
        match &self.0 {
            Line::Channels { listener, .. } if listener.strong_count() == 0 => Err(Abandoned),
            _ => Ok(()),
        }
    }
}
