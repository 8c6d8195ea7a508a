//! Turns the database's signals into work begun: it wakes the runners, or starts an urgent job itself.

use std::collections::HashMap;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::{Context, Poll};
use std::time::Duration;

use futures::Stream;
use futures::task::AtomicWaker;
use tenantry_shared::jobs::{Queue, QueueMessage};
use tenantry_shared::model::TaskId;
use tenantry_shared::store::signals::{self, Signal, Topic};
use tokio::sync::{Notify, Semaphore};

use super::attempt;
use crate::Worker;

/// By when a quick fetch has ended. See [`FetchWaker`].
const FIRST_REPEAT: Duration = Duration::from_millis(20);
/// By when a slow fetch has ended.
const LAST_REPEAT: Duration = Duration::from_millis(300);

/// Runs until it is dropped.
pub async fn run(worker: Arc<Worker>, wakers: HashMap<Queue, Vec<FetchWaker>>) {
    let (slot, started) = (Arc::new(Semaphore::new(1)), AtomicBool::new(false));
    let each = |queue: Queue| wakers.get(&queue).into_iter().flatten();
    let hear = |signal| match signal {
        Signal::Urgent(task) => {
            let taken = wakers.contains_key(&Queue::Urgent) && start_at_once(&worker, &slot, task);
            started.store(taken, Ordering::Relaxed);
        }
        // Fetching the message of a job that has begun would only slow it down.
        Signal::Job(Queue::Urgent) if started.swap(false, Ordering::Relaxed) => {
            each(Queue::Urgent).for_each(FetchWaker::wake_later);
        }
        Signal::Job(queue) => each(queue).for_each(FetchWaker::wake),
        Signal::Event(_) | Signal::Unknown => wakers.values().flatten().for_each(FetchWaker::wake),
    };
    let repeats = futures::future::join_all(wakers.values().flatten().map(FetchWaker::repeat_wakes));
    tokio::join!(signals::listen(&worker.app.db, Topic::Jobs, hear), repeats);
}

/// Spares the task apalis's fetch, which is half of its wait. apalis still delivers it, and only
/// the first of the two can claim the task's row.
fn start_at_once(worker: &Arc<Worker>, slot: &Arc<Semaphore>, task: TaskId) -> bool {
    let free = slot.clone().try_acquire_owned().ok().filter(|_| !worker.stop.is_cancelled());
    let Some(slot) = free else { return false };
    let delivering = attempt::deliver(worker.clone(), QueueMessage::Task { task });
    worker.tasks.spawn(async move {
        delivering.await;
        drop(slot);
    });
    true
}

/// Wakes an idle apalis worker, which otherwise looks for jobs only at its heartbeat.
///
/// Any wake makes it fetch, unless a fetch is already under way. That one may have begun before the
/// job was committed, so every wake is repeated: once a quick fetch has ended, and once a slow one has.
#[derive(Clone, Default)]
pub struct FetchWaker {
    waker: Arc<AtomicWaker>,
    woken: Arc<Notify>,
}

impl FetchWaker {
    fn wake(&self) {
        self.waker.wake();
        self.wake_later();
    }

    fn wake_later(&self) {
        self.woken.notify_one();
    }

    async fn repeat_wakes(&self) {
        loop {
            self.woken.notified().await;
            let mut woken = true;
            while woken {
                tokio::time::sleep(FIRST_REPEAT).await;
                self.waker.wake();
                woken = tokio::time::timeout(LAST_REPEAT, self.woken.notified()).await.is_ok();
            }
            self.waker.wake();
        }
    }
}

impl Stream for FetchWaker {
    type Item = ();

    fn poll_next(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<()>> {
        self.waker.register(cx.waker());
        Poll::Pending
    }
}
