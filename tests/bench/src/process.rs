//! What Linux says of a process and of the machine.

use std::fs;
use std::time::Duration;

use anyhow::{Context, Result};

/// The unit of CPU times in `/proc`, whatever the kernel's own tick.
const TICK: Duration = Duration::from_millis(10);

/// Everything but `resident_mb` counts from the start of the process.
pub struct Usage {
    pub resident_mb: f64,
    pub peak_mb: f64,
    pub cpu: Duration,
    /// Bytes sent towards a disk.
    pub written: u64,
}

impl Usage {
    pub fn of(pid: u32) -> Result<Self> {
        let read = |name: &str| {
            let path = format!("/proc/{pid}/{name}");
            fs::read_to_string(&path).with_context(|| format!("cannot read {path}"))
        };
        let (status, stat) = (read("status")?, read("stat")?);
        // User and system time are the 12th and 13th fields after the name, which may itself hold spaces.
        let fields = stat.rsplit(')').next().unwrap_or_default().split_whitespace();
        let ticks: u32 = fields.skip(11).take(2).map(str::parse::<u32>).sum::<Result<_, _>>()?;
        Ok(Self {
            resident_mb: megabytes(number(&status, "VmRSS")?),
            peak_mb: megabytes(number(&status, "VmHWM")?),
            cpu: TICK * ticks,
            written: number(&read("io")?, "write_bytes")?,
        })
    }

    /// How many cores it has kept busy since `earlier`.
    pub fn cores_since(&self, earlier: &Self, elapsed: Duration) -> f64 {
        (self.cpu - earlier.cpu).div_duration_f64(elapsed)
    }
}

/// In millions of bytes.
pub fn megabytes(kib: u64) -> f64 {
    kib as f64 * 1024.0 / 1e6
}

pub fn describe_machine() -> Result<String> {
    let (processors, mounts) = (fs::read_to_string("/proc/cpuinfo")?, fs::read_to_string("/proc/mounts")?);
    let data = std::env::temp_dir().canonicalize().context("cannot find TMPDIR")?;
    let file_system = mounts
        .lines()
        .filter_map(|line| line.split(' ').nth(1).zip(line.split(' ').nth(2)))
        .filter(|(point, _)| data.starts_with(point))
        .max_by_key(|(point, _)| point.len());
    Ok(format!(
        "{} cores of {}, {:.1} GB of memory, Linux {}, data on {}",
        std::thread::available_parallelism()?,
        field(&processors, "model name").unwrap_or(std::env::consts::ARCH),
        megabytes(number(&fs::read_to_string("/proc/meminfo")?, "MemTotal")?) / 1e3,
        fs::read_to_string("/proc/sys/kernel/osrelease")?.trim(),
        file_system.map_or("an unknown file system", |(_, kind)| kind),
    ))
}

fn field<'a>(text: &'a str, name: &str) -> Option<&'a str> {
    text.lines().filter_map(|line| line.split_once(':')).find(|(key, _)| key.trim() == name).map(|it| it.1.trim())
}

fn number(text: &str, name: &str) -> Result<u64> {
    let figure = field(text, name).and_then(|value| value.trim_end_matches(" kB").parse().ok());
    figure.with_context(|| format!("/proc gives no {name}"))
}
