//! Numbered names such as `key-17`, made beforehand so that no event pays for formatting.

/// A table of a million names would miss the cache at every event, so a high number is joined from two entries.
pub struct Names {
    listed: Vec<String>,
    /// `000` to `999`.
    endings: Vec<String>,
}

impl Names {
    /// Lists the names below `listed`, which must be at least 1,000 if higher ones are wanted.
    pub fn new(prefix: &str, listed: u32) -> Self {
        Self {
            listed: (0..listed).map(|number| format!("{prefix}{number}")).collect(),
            endings: (0..1_000).map(|number| format!("{number:03}")).collect(),
        }
    }

    pub fn partitions(count: u32) -> Self {
        Self::new("partition-", count)
    }

    pub fn listed(&self) -> &[String] {
        &self.listed
    }

    /// Replaces `name`. The number must be below a thousand times the length of the list.
    #[inline]
    pub fn write(&self, number: u32, name: &mut String) {
        let number = number as usize;
        name.clear();
        match self.listed.get(number) {
            Some(whole) => name.push_str(whole),
            None => {
                name.push_str(&self.listed[number / 1_000]);
                name.push_str(&self.endings[number % 1_000]);
            }
        }
    }
}
