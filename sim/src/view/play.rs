//! An in-process run, at the pace of whoever watches it.

use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::Instant;

use super::card::Card;
use super::{GLANCE, View};
use crate::{Line, Report, Run};

impl View {
    /// Records the run that `start` makes, and hands each line of its story to `tell`.
    ///
    /// With no server it goes as fast as it can, and returns at the end. With one, it begins when a
    /// page is opened and obeys that page, which may start it anew, until `stop` is set. The report
    /// is that of the last run.
    pub fn play<E>(
        &mut self,
        mut start: impl FnMut() -> Result<Run, E>,
        stop: &AtomicBool,
        mut tell: impl FnMut(Line),
    ) -> Result<Report, E> {
        let served = self.server.is_some();
        let (mut run, mut due, mut finished) = (start()?, Instant::now(), false);
        self.show(run.simulator(), &[]);
        while !stop.load(Ordering::Relaxed) && (served || !finished) {
            if self.site.desk().take_again() {
                (run, finished) = (start()?, false);
                self.forget();
                self.show(run.simulator(), &[]);
            }
            if served {
                let speed = self.steer(run.simulator_mut());
                if finished || speed == 0.0 || !self.site.has_been_read() {
                    thread::sleep(GLANCE);
                    continue;
                }
                // Time that was lost, to a pause or a busy machine, is not made up.
                let now = Instant::now();
                due = (due + Run::STEP.div_f64(speed)).max(now);
                thread::sleep(due - now);
            }
            let story = run.step(|_, message| self.handle(message));
            self.show(run.simulator(), &story);
            story.into_iter().for_each(&mut tell);
            finished = run.simulator().is_over();
            if finished {
                self.finish(run.simulator());
            }
        }
        if !finished {
            self.finish(run.simulator());
        }
        Ok(run.simulator().report())
    }

    fn forget(&mut self) {
        (self.cards, self.status, self.framed) = (Card::of_each(&self.team), None, None);
        self.site.start_anew();
    }
}
