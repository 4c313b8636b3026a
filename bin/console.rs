//! Standard error: messages, summaries and the progress bar. A failure to write there is ignored.

use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::path::Path;
use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use keyfile::escape::visible;
use parking_lot::Mutex;

/// Work that ends sooner shows no bar.
const PATIENCE: Duration = Duration::from_millis(300);

/// What a stage of work counts.
#[derive(Clone, Copy)]
pub enum Unit {
    Bytes,
    Steps,
}

#[derive(Clone)]
pub struct Console {
    quiet: bool,
    /// `None` where no bar is ever shown.
    progress: Option<Arc<Mutex<Progress>>>,
}

struct Progress {
    since: Instant,
    shown: Option<(&'static str, ProgressBar)>,
}

impl Progress {
    fn clear(&mut self) {
        if let Some((_, bar)) = self.shown.take() {
            bar.finish_and_clear();
        }
    }
}

impl Console {
    pub fn new(quiet: bool) -> Self {
        let progress = (!quiet && io::stderr().is_terminal()).then(|| {
            Arc::new(Mutex::new(Progress {
                since: Instant::now(),
                shown: None,
            }))
        });
        Self { quiet, progress }
    }

    pub fn without_progress(&self) -> Self {
        Self {
            quiet: self.quiet,
            progress: None,
        }
    }

    /// A console for work whose output, on a terminal, a bar would be drawn into.
    pub fn beside_output(&self) -> Self {
        if io::stdout().is_terminal() {
            self.without_progress()
        } else {
            self.clone()
        }
    }

    /// Reports that `done` of the `stage` is done. Call it once a batch, not once a record.
    pub fn progress(&self, stage: &'static str, unit: Unit, done: u64, total: Option<u64>) {
        let Some(mut progress) = self.progress.as_ref().map(|progress| progress.lock()) else {
            return;
        };
        if progress.since.elapsed() < PATIENCE {
            return;
        }
        if progress
            .shown
            .as_ref()
            .is_some_and(|(shown, _)| *shown != stage)
        {
            progress.clear();
        }
        let (_, bar) = progress
            .shown
            .get_or_insert_with(|| (stage, new_bar(stage, unit, total)));
        if let Some(total) = total {
            bar.set_length(total);
        }
        bar.set_position(done);
    }

    /// The callback by which one of the library's scans reports its `stage`.
    pub fn steps(&self, stage: &'static str) -> impl Fn(u64, u64) + Send + Sync + 'static {
        let console = self.clone();
        move |done, total| console.progress(stage, Unit::Steps, done, Some(total))
    }

    /// Shows a spinner during `work`, which cannot tell how far it has come.
    pub fn busy<T>(&self, stage: &'static str, work: impl FnOnce() -> T) -> T {
        if self.progress.is_none() {
            return work();
        }
        std::thread::scope(|scope| {
            let (_working, ended) = mpsc::channel::<()>();
            // Without the thread there is just no spinner.
            let _ = std::thread::Builder::new().spawn_scoped(scope, move || {
                while ended.recv_timeout(Duration::from_millis(100))
                    == Err(RecvTimeoutError::Timeout)
                {
                    self.progress(stage, Unit::Steps, 0, None);
                }
            });
            work()
        })
    }

    pub fn clear_progress(&self) {
        if let Some(progress) = &self.progress {
            progress.lock().clear();
        }
    }

    /// A summary or a notice, unless `--quiet` was given.
    pub fn say(&self, message: impl Display) {
        if !self.quiet {
            self.warn(message);
        }
    }

    /// What must be said even with `--quiet`. File names and keys reach messages, so control
    /// characters are escaped here, for all of them.
    pub fn warn(&self, message: impl Display) {
        self.clear_progress();
        let line = format!(
            "twopage: {}\n",
            visible(message.to_string().as_bytes(), &[])
        );
        let _ = io::stderr().write_all(line.as_bytes());
    }

    /// What to call before waiting for the writer's lock on `path`.
    pub fn lock_notice(&self, path: &Path) -> impl Fn() + Send + Sync + 'static {
        let console = self.clone();
        let message = format!(
            "{}: waiting for the lock, which another writer or a compaction holds",
            path.display()
        );
        move || console.say(&message)
    }
}

/// Whether to colour a stream, by the convention of no-color.org.
pub fn use_colour(stream: &impl IsTerminal) -> bool {
    let refused = std::env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty());
    let dumb = std::env::var_os("TERM").is_some_and(|term| term == "dumb");
    stream.is_terminal() && !refused && !dumb
}

fn new_bar(stage: &'static str, unit: Unit, total: Option<u64>) -> ProgressBar {
    let colour = if use_colour(&io::stderr()) {
        ":.cyan"
    } else {
        ""
    };
    let template = match (unit, total) {
        (Unit::Bytes, None) => "{msg} {spinner} {bytes}, {bytes_per_sec}".to_owned(),
        (Unit::Steps, None) => "{msg} {spinner}".to_owned(),
        (Unit::Bytes, Some(_)) => {
            format!("{{msg}} [{{wide_bar{colour}}}] {{bytes}} of {{total_bytes}}")
        }
        (Unit::Steps, Some(_)) => format!("{{msg}} [{{wide_bar{colour}}}] {{percent}}%"),
    };
    let style =
        ProgressStyle::with_template(&template).unwrap_or_else(|_| ProgressStyle::default_bar());
    ProgressBar::with_draw_target(total, ProgressDrawTarget::stderr())
        .with_style(style.progress_chars("=> ").tick_chars("-\\|/ "))
        .with_message(stage)
}
