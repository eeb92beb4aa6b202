//! Hands a workload's events to a producer, from buffers that are used again for every batch.

use std::ops::Range;

use anyhow::Result;
use watermark_client::{Batch, Columns, Event, Producer};

use super::names::Names;
use super::workload::{Form, Workload};

/// How many events go by `send(event)` before the connection's tasks get a turn.
const SINGLE_RUN: u32 = 8_192;

pub struct Sender {
    workload: Workload,
    next_event: u64,
    keys: Names,
    partitions: Names,
    columns: ColumnBuffers,
    row: RowBuffers,
}

#[derive(Default)]
struct ColumnBuffers {
    timestamps_ms: Vec<i64>,
    key_numbers: Vec<u32>,
    keys: Vec<String>,
    values: Vec<f64>,
}

#[derive(Default)]
struct RowBuffers {
    key: String,
    values: [f64; 1],
    payload: Vec<u8>,
}

impl Sender {
    pub fn new(workload: Workload) -> Self {
        let listed = if workload.keys <= step(workload.form) { workload.keys } else { 1_000.max(workload.keys / 999) };
        Self {
            workload,
            next_event: 0,
            keys: Names::new("key-", listed),
            partitions: Names::partitions(workload.partitions),
            columns: ColumnBuffers::default(),
            row: RowBuffers::default(),
        }
    }

    pub fn events_sent(&self) -> u64 {
        self.next_event
    }

    /// Queues all the events that are left.
    pub async fn send_all(&mut self, producer: &Producer) -> Result<()> {
        while self.next_event < self.workload.events {
            self.send_some(producer).await?;
        }
        Ok(())
    }

    /// Queues the next batch.
    pub async fn send_some(&mut self, producer: &Producer) -> Result<()> {
        let indexes = self.next_event..self.workload.events.min(self.next_event + u64::from(step(self.workload.form)));
        self.next_event = indexes.end;
        match self.workload.form {
            Form::Columns { batch } => {
                producer.send_columns(self.columns(indexes, batch)).await?;
            }
            Form::Rows { .. } => {
                let mut batch = Batch::new();
                indexes.for_each(|index| batch.push(self.row(index)));
                producer.send_batch(batch).await?;
            }
            Form::Single => {
                for index in indexes {
                    producer.send(self.row(index)).await?;
                }
            }
        }
        // Sending only queues, and the connection's tasks run on this thread too.
        tokio::task::yield_now().await;
        Ok(())
    }

    fn columns(&mut self, indexes: Range<u64>, batch: u32) -> Columns<'_> {
        let ColumnBuffers { timestamps_ms, key_numbers, keys, values } = &mut self.columns;
        let (workload, len) = (self.workload, (indexes.end - indexes.start) as usize);
        timestamps_ms.resize(len, 0);
        key_numbers.resize(len, 0);
        values.resize(len, 0.0);
        let places = timestamps_ms.iter_mut().zip(key_numbers.iter_mut()).zip(values.iter_mut());
        for (((timestamp_ms, key), value), index) in places.zip(indexes) {
            let sample = workload.sample(index);
            (*timestamp_ms, *key, *value) = (sample.timestamp_ms, sample.key, sample.value);
        }
        let columns = Columns::new(&*timestamps_ms).values(&*values);
        if workload.keys <= batch {
            return columns.dictionary(self.keys.listed(), &*key_numbers);
        }
        keys.resize(len, String::new());
        keys.iter_mut().zip(&*key_numbers).for_each(|(key, &number)| self.keys.write(number, key));
        columns.keys(&*keys)
    }

    #[inline]
    fn row(&mut self, index: u64) -> Event<'_> {
        let (sample, RowBuffers { key, values, payload }) = (self.workload.sample(index), &mut self.row);
        *values = [sample.value];
        let key = self.keys.listed().get(sample.key as usize).unwrap_or_else(|| {
            self.keys.write(sample.key, key);
            key
        });
        let event = match self.workload.payload {
            None => Event::at(sample.timestamp_ms),
            Some(write) => {
                payload.clear();
                write(&sample, payload);
                Event::without_timestamp().payload(&*payload)
            }
        };
        let mut event = event.key(key).values(&values[..]);
        if let Some(partition) = index.checked_rem(self.workload.partitions.into()) {
            event = event.partition(&self.partitions.listed()[partition as usize]);
        }
        event
    }
}

fn step(form: Form) -> u32 {
    match form {
        Form::Columns { batch } | Form::Rows { batch } => batch,
        Form::Single => SINGLE_RUN,
    }
}
