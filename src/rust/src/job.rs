//! Runs work on its own threads while R's thread watches for an interrupt.

use std::panic::{catch_unwind, AssertUnwindSafe};
use std::sync::mpsc::{channel, RecvTimeoutError};
use std::time::Duration;

use extendr_api::prelude::*;
use stpsdl_core::{Error, Exec, Monitor};

use crate::fields::Fields;
use crate::value::{record, Value};

const POLL: Duration = Duration::from_millis(100);
/// Clearing more numbers than this on R's thread would hold up an interrupt.
const CLEARED_AT_ONCE: usize = 1 << 20;

pub enum Failure {
    Core(Error),
    /// This field of the arguments is not what the R side builds.
    Malformed(&'static str),
    NoThreads,
    Panic,
}

pub type Attempt<T> = std::result::Result<T, Failure>;

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Core(error)
    }
}

impl From<Failure> for Value {
    fn from(failure: Failure) -> Self {
        match failure {
            Failure::Core(Error::Interrupted) => record!(failure: "interrupted"),
            Failure::Core(Error::Uncertified { lambda, kkt }) => {
                record!(failure: "uncertified", lambda: lambda, kkt: kkt)
            }
            Failure::Core(Error::PerfectFit { columns }) => {
                record!(failure: "perfect_fit", columns: Value::positions(&columns))
            }
            Failure::Core(Error::Saturated) => record!(failure: "saturated"),
            Failure::Core(Error::NotAbsorbed) => record!(failure: "not_absorbed"),
            Failure::Malformed(field) => record!(failure: "malformed", field: field),
            Failure::NoThreads => record!(failure: "no_threads"),
            Failure::Panic => record!(failure: "panic"),
        }
    }
}

/// Failures go back as data: extendr would hand their text to R as a format string.
pub fn respond(arguments: &Robj, body: impl FnOnce(&Fields) -> Attempt<Robj>) -> Robj {
    let attempt = catch_unwind(AssertUnwindSafe(|| body(&Fields::new(arguments)?)));
    attempt.unwrap_or(Err(Failure::Panic)).unwrap_or_else(|failure| Value::from(failure).into_r())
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
                    Ok(Err(_)) | Err(RecvTimeoutError::Disconnected) => return Err(Failure::Panic),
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

/// Lets `fill` write straight into a new R matrix of zeros, so that no second copy exists.
pub fn with_matrix<T>(
    arguments: &Fields,
    rows: usize,
    columns: usize,
    fill: impl FnOnce(&mut [f64]) -> Attempt<T>,
) -> Attempt<(Robj, T)> {
    let mut matrix: Robj = RMatrix::<f64>::new(rows, columns).into();
    let values = matrix.as_real_slice_mut().ok_or(Failure::Malformed("matrix"))?;
    if values.len() <= CLEARED_AT_ONCE {
        values.fill(0.0);
    } else {
        let clear = |chunk: &mut [f64], _: Exec| {
            chunk.fill(0.0);
            Ok(())
        };
        run(arguments, |exec| exec.map(values.chunks_mut(CLEARED_AT_ONCE), clear))?;
    }
    let result = fill(values)?;
    Ok((matrix, result))
}
