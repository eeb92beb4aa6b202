//! Rewrites a batch's rows as columns.

use watermark_proto::v1;

/// The same batch with one `Columns` for each run of a partition's events, or unchanged if columns cannot express it.
pub fn as_columns(batch: &v1::Batch) -> v1::Batch {
    let fits = |event: &v1::Event| event.timestamp_ms.is_some() && !event.marker && event.payload.is_empty();
    if !batch.events.iter().all(fits) {
        return batch.clone();
    }
    let runs = batch.events.chunk_by(|a, b| a.partition == b.partition && a.position.is_some() == b.position.is_some());
    v1::Batch { events: Vec::new(), columns: runs.map(columns).chain(batch.columns.clone()).collect(), ..batch.clone() }
}

fn columns(rows: &[v1::Event]) -> v1::Columns {
    let mut keys: Vec<String> = rows.iter().map(|row| row.key.clone()).collect();
    keys.sort();
    keys.dedup();
    let column = |index: usize| v1::ValueColumn { values: rows.iter().map(|row| row.values[index]).collect() };
    v1::Columns {
        partition: rows[0].partition.clone(),
        timestamps_ms: rows.iter().map(v1::Event::timestamp_ms).collect(),
        key_indexes: rows.iter().map(|row| keys.partition_point(|key| *key < row.key) as u32).collect(),
        keys,
        values: (0..rows[0].values.len()).map(column).collect(),
        positions: rows.iter().filter_map(|row| row.position).collect(),
    }
}
