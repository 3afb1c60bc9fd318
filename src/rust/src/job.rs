//! Runs work on its own threads while R's thread watches for an interrupt.

use std::panic::{catch_unwind, AssertUnwindSafe};
use std::sync::mpsc::{channel, RecvTimeoutError};
use std::time::Duration;

use extendr_api::prelude::*;
use stpsdl_core::{Error, Exec, Monitor};

use crate::failure::{Attempt, Failure};
use crate::fields::{Fields, Known};
use crate::value::{numbers, Value};

const POLL: Duration = Duration::from_millis(100);
/// A pass over more numbers than this on R's thread would hold up an interrupt.
const AT_ONCE: usize = 1 << 20;

/// Failures go back as data: extendr would hand their text to R as a format string.
pub fn respond(
    arguments: &Robj,
    known: Known,
    body: impl FnOnce(&Fields) -> Attempt<Robj>,
) -> Robj {
    let known = [known, &[&["threads", "poll"]]].concat();
    let attempt = catch_unwind(AssertUnwindSafe(|| body(&Fields::new(arguments, &known)?)));
    let attempt = attempt.unwrap_or_else(|payload| Err(payload.into()));
    attempt.unwrap_or_else(|failure| Value::from(failure).into_r())
}

/// The pool lives for one call, so a forked child never inherits a dead one.
/// `arguments$poll` takes the progress, and returns TRUE to go on.
pub fn run<T: Send>(
    arguments: &Fields,
    work: impl FnOnce(Exec) -> stpsdl_core::Result<T> + Send,
) -> Attempt<T> {
    let threads = arguments.count("threads")?.max(1);
    let poll =
        arguments.get("poll").and_then(Robj::as_function).ok_or(Failure::Malformed("poll"))?;
    let monitor = Monitor::default();
    let watch = |pool: &rayon::ThreadPool| {
        pool.in_place_scope(|scope| {
            let (sender, receiver) = channel();
            let exec = Exec::new(&monitor, threads);
            scope.spawn(move |_| drop(sender.send(catch_unwind(AssertUnwindSafe(|| work(exec))))));
            loop {
                match receiver.recv_timeout(POLL) {
                    Ok(Ok(result)) => return Ok(result?),
                    Ok(Err(payload)) => return Err(payload.into()),
                    Err(RecvTimeoutError::Disconnected) => return Err(Failure::Panic),
                    Err(RecvTimeoutError::Timeout) => {}
                }
                // extendr evaluates at top level, so no jump of R's crosses this frame.
                let answer = poll.call(pairlist!(monitor.done() as f64));
                if !answer.is_ok_and(|answer| answer.as_bool() == Some(true)) {
                    monitor.cancel();
                    return Err(Error::Interrupted.into());
                }
            }
        })
    };
    let builder = rayon::ThreadPoolBuilder::new().num_threads(threads);
    builder.build_scoped(rayon::ThreadBuilder::run, watch).map_err(|_| Failure::NoThreads)?
}

/// [`run`], unless a pass over `size` numbers is too short to be worth a thread.
pub fn run_if_long<T: Send>(
    arguments: &Fields,
    size: usize,
    work: impl FnOnce(Exec) -> stpsdl_core::Result<T> + Send,
) -> Attempt<T> {
    if size > AT_ONCE {
        return run(arguments, work);
    }
    Ok(work(Exec::new(&Monitor::default(), 1))?)
}

/// Lets `fill` write straight into a new R matrix of zeros, so that no second copy exists.
pub fn with_matrix<T>(
    arguments: &Fields,
    rows: usize,
    columns: usize,
    fill: impl FnOnce(&mut [f64]) -> Attempt<T>,
) -> Attempt<(Robj, T)> {
    let mut matrix = numbers(rows, Some(columns));
    let values = matrix.as_real_slice_mut().ok_or(Failure::Malformed("matrix"))?;
    let clear = |chunk: &mut [f64], _: Exec| {
        chunk.fill(0.0);
        Ok(())
    };
    run_if_long(arguments, values.len(), |exec| exec.map(values.chunks_mut(AT_ONCE), clear))?;
    let result = fill(values)?;
    Ok((matrix, result))
}
