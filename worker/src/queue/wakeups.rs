//! Turns the database's signals into work begun: it wakes the runners, or starts an urgent job itself.

use std::collections::HashMap;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::{Context, Poll};
use std::time::Duration;

use futures::Stream;
use futures::task::AtomicWaker;
use tenantry_shared::jobs::{Delivery, Queue};
use tenantry_shared::model::TaskId;
use tenantry_shared::store::signals::{self, Signal, Topic};
use tokio::sync::{Notify, Semaphore};

use super::attempt;
use crate::Worker;

/// By when a quick fetch has ended. See [`Bell`].
const FIRST_ECHO: Duration = Duration::from_millis(20);
/// By when a slow one has.
const LAST_ECHO: Duration = Duration::from_millis(300);

/// Runs until it is dropped.
pub async fn run(worker: Arc<Worker>, bells: HashMap<Queue, Vec<Bell>>) {
    let (slot, started) = (Arc::new(Semaphore::new(1)), AtomicBool::new(false));
    let each = |queue: Queue| bells.get(&queue).into_iter().flatten();
    let hear = |signal| match signal {
        Signal::Urgent(task) => {
            let taken = bells.contains_key(&Queue::Urgent) && start_at_once(&worker, &slot, task);
            started.store(taken, Ordering::Relaxed);
        }
        // Fetching the delivery of a job that has begun would only slow it down.
        Signal::Job(Queue::Urgent) if started.swap(false, Ordering::Relaxed) => {
            each(Queue::Urgent).for_each(Bell::ring_later);
        }
        Signal::Job(queue) => each(queue).for_each(Bell::ring),
        Signal::Event(_) | Signal::Unknown => bells.values().flatten().for_each(Bell::ring),
    };
    let echoes = futures::future::join_all(bells.values().flatten().map(Bell::echo));
    tokio::join!(signals::listen(&worker.app.db, Topic::Jobs, hear), echoes);
}

/// Spares the task apalis's fetch, which is half of its wait. apalis still delivers it, and the
/// ledger lets only the first of the two begin.
fn start_at_once(worker: &Arc<Worker>, slot: &Arc<Semaphore>, task: TaskId) -> bool {
    let free = slot.clone().try_acquire_owned().ok().filter(|_| !worker.stop.is_cancelled());
    let Some(slot) = free else { return false };
    let delivering = attempt::deliver(worker.clone(), Delivery::Task { task });
    worker.tasks.spawn(async move {
        delivering.await;
        drop(slot);
    });
    true
}

/// Wakes an idle apalis worker, which otherwise looks for jobs only at its heartbeat.
///
/// Any wake makes it fetch, unless a fetch is already under way. That one may have begun before the
/// job was committed, so every ring is followed by echoes.
#[derive(Clone, Default)]
pub struct Bell {
    waker: Arc<AtomicWaker>,
    rung: Arc<Notify>,
}

impl Bell {
    fn ring(&self) {
        self.waker.wake();
        self.ring_later();
    }

    fn ring_later(&self) {
        self.rung.notify_one();
    }

    async fn echo(&self) {
        loop {
            self.rung.notified().await;
            let mut rung = true;
            while rung {
                tokio::time::sleep(FIRST_ECHO).await;
                self.waker.wake();
                rung = tokio::time::timeout(LAST_ECHO, self.rung.notified()).await.is_ok();
            }
            self.waker.wake();
        }
    }
}

impl Stream for Bell {
    type Item = ();

    fn poll_next(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<()>> {
        self.waker.register(cx.waker());
        Poll::Pending
    }
}
