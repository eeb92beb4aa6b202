//! The least of many numbers, kept up to date in logarithmic time.

/// A tournament tree: each node holds the lesser of its two children, and the leaves are the slots.
#[derive(Debug, Default)]
pub(super) struct Least {
    nodes: Vec<i64>,
}

impl Least {
    /// `None` takes the slot out of the contest.
    #[inline]
    pub fn set(&mut self, slot: usize, value: Option<i64>) {
        while slot >= self.nodes.len() / 2 {
            self.grow();
        }
        let (mut node, mut least) = (self.nodes.len() / 2 + slot, value.unwrap_or(i64::MAX));
        while node > 0 && self.nodes[node] != least {
            self.nodes[node] = least;
            least = least.min(self.nodes[node ^ 1]);
            node /= 2;
        }
    }

    #[inline]
    pub fn get(&self) -> Option<i64> {
        self.nodes.get(1).copied().filter(|&least| least != i64::MAX)
    }

    #[cold]
    fn grow(&mut self) {
        let old = self.nodes.len() / 2;
        let leaves = (old * 2).max(1);
        let mut nodes = vec![i64::MAX; leaves * 2];
        nodes[leaves..][..old].copy_from_slice(&self.nodes[old..]);
        for node in (1..leaves).rev() {
            nodes[node] = nodes[node * 2].min(nodes[node * 2 + 1]);
        }
        self.nodes = nodes;
    }
}
