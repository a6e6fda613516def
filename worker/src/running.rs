//! A job under way, as its host sees it.

use std::io;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, RecvTimeoutError, SyncSender, sync_channel};
use std::time::Duration;

use serde::Serialize;

use crate::frame::{self, LONGEST_FROM_WORKER};
use crate::job::{Host, Job, Line, STACK_BYTES, Step};
use crate::limits::{Limits, Stopped};
use crate::own_memory::decode;
use crate::pool::{Pool, Worker};

/// How often the limits of a job on a thread are looked at.
const INTERVAL: Duration = Duration::from_millis(50);

/// A job that has been started. Dropping this stops it.
pub struct Running<J: Job>(Place<J>);

enum Place<J: Job> {
    Process(&'static Pool, Worker),
    Thread {
        steps: Receiver<Step<J>>,
        replies: SyncSender<Vec<u8>>,
        limits: Limits,
        _listener: Arc<()>,
    },
    Done,
}

fn why(worker: &Worker, error: &io::Error) -> Stopped {
    let is_too_long = error.kind() == io::ErrorKind::OutOfMemory;
    worker.process.verdict().unwrap_or(if is_too_long { Stopped::Memory } else { Stopped::Crashed })
}

impl<J: Job> Running<J> {
    /// Starts `job` in a worker, or on a thread if the program has none.
    pub fn start(job: J, limits: Limits) -> Result<Self, Stopped> {
        let not_started = |error: io::Error| Stopped::NotStarted(error.to_string());
        let Some(pool) = Pool::get() else {
            return Self::on_thread(job, limits).map_err(not_started);
        };
        let mut worker = pool.take(&limits).map_err(not_started)?;
        frame::write(&mut worker.input, &(J::NAME, job)).map_err(|error| why(&worker, &error))?;
        Ok(Self(Place::Process(pool, worker)))
    }

    fn on_thread(job: J, limits: Limits) -> io::Result<Self> {
        let ((tell, steps), (replies, hear)) = (sync_channel(1), sync_channel(1));
        let listener = Arc::new(());
        let host = Host(Line::Channels {
            steps: tell.clone(),
            replies: hear.into(),
            listener: Arc::downgrade(&listener),
        });
        let thread = std::thread::Builder::new().name(J::NAME.into()).stack_size(STACK_BYTES);
        thread.spawn(move || _ = tell.send(Step::Done(job.run(host))))?;
        Ok(Self(Place::Thread { steps, replies, limits, _listener: listener }))
    }

    /// Waits for the job's next call, or for its end.
    pub fn step(&mut self) -> Result<Step<J>, Stopped> {
        let step = match &mut self.0 {
            Place::Process(_, worker) => {
                if worker.output.buffer().is_empty() {
                    frame::expect_soon(worker.output.get_ref());
                }
                let frame = frame::read(&mut worker.output, LONGEST_FROM_WORKER);
                let frame = frame.map_err(|error| why(worker, &error))?;
                worker.process.note_call();
                decode(&frame)?.ok_or(Stopped::Crashed)?
            }
            Place::Thread { steps, limits, .. } => loop {
                limits.check()?;
                match steps.recv_timeout(INTERVAL) {
                    Ok(step) => break step,
                    Err(RecvTimeoutError::Timeout) => {}
                    Err(RecvTimeoutError::Disconnected) => return Err(Stopped::Crashed),
                }
            },
            Place::Done => return Err(Stopped::Unwanted),
        };
        if matches!(step, Step::Done(_))
            && let Place::Process(pool, worker) = std::mem::replace(&mut self.0, Place::Done)
        {
            pool.give_back(worker);
        }
        Ok(step)
    }

    /// Replies to the last call, which must have been made by [`Host::ask`].
    pub fn reply(&mut self, reply: &impl Serialize) -> Result<(), Stopped> {
        match &mut self.0 {
            Place::Process(_, worker) => {
                frame::write(&mut worker.input, reply).map_err(|error| why(worker, &error))
            }
            Place::Thread { replies, .. } => {
                let reply = postcard::to_stdvec(reply).ok();
                reply.and_then(|reply| replies.send(reply).ok()).ok_or(Stopped::Crashed)
            }
            Place::Done => Err(Stopped::Unwanted),
        }
    }

    /// Waits for the end of a job that asks nothing more.
    pub fn finish(mut self) -> Result<J::Output, Stopped> {
        loop {
            if let Step::Done(output) = self.step()? {
                return Ok(output);
            }
        }
    }
}
