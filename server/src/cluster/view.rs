//! The members as this one knows them, and which of them owns a stream.

use std::sync::Arc;

use tokio_util::sync::CancellationToken;
use tonic::Status;

use super::leases::Lease;

pub struct Member {
    pub node_id: String,
    pub lease: Lease,
    /// Cancelled when this process leaves the view, so that nobody waits for it any longer.
    pub gone: CancellationToken,
    seed: u64,
}

#[derive(Default)]
pub struct View {
    /// In order of node id.
    pub members: Vec<Arc<Member>>,
    /// Why this member owns nothing and takes no calls, unless it does.
    pub refusal: Option<Status>,
}

impl View {
    /// Rendezvous hashing: each stream goes to the member that scores highest for it. So one that comes takes only
    /// its own share, and one that goes leaves only that.
    pub fn owner(&self, stream: &str) -> Option<&Arc<Member>> {
        let seed = hash(stream);
        self.members.iter().max_by_key(|member| mix(member.seed ^ seed))
    }

    /// Returns whether anything has changed.
    pub fn set_members<'a>(&mut self, leases: impl Iterator<Item = (&'a str, &'a Lease)>) -> bool {
        let (mut before, mut has_new) = (std::mem::take(&mut self.members), false);
        for (node_id, lease) in leases {
            let known = before.iter().position(|member| member.lease == *lease);
            has_new |= known.is_none();
            self.members.push(known.map(|at| before.remove(at)).unwrap_or_else(|| {
                let (gone, seed) = (CancellationToken::new(), mix(hash(node_id)));
                Arc::new(Member { node_id: node_id.into(), lease: lease.clone(), gone, seed })
            }));
        }
        before.iter().for_each(|member| member.gone.cancel());
        has_new || !before.is_empty()
    }
}

/// FNV-1a, mixed. Members of different versions must agree on it, so it is not a library's to change.
fn hash(name: &str) -> u64 {
    mix(name.bytes().fold(0xCBF2_9CE4_8422_2325, |hash, byte| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01B3)))
}

/// The last steps of SplitMix64.
fn mix(mut bits: u64) -> u64 {
    bits = (bits ^ (bits >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    bits = (bits ^ (bits >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
    bits ^ (bits >> 31)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn owners(members: usize) -> Vec<String> {
        let lease = |number| {
            (format!("watermarkd-{number}"), Lease { address: "".into(), process: format!("{number}"), length_ms: 1 })
        };
        let (leases, mut view) = ((0..members).map(lease).collect::<Vec<_>>(), View::default());
        view.set_members(leases.iter().map(|(node, lease)| (node.as_str(), lease)));
        (0..20_000).map(|number| view.owner(&format!("stream-{number}")).unwrap().node_id.clone()).collect()
    }

    #[test]
    fn a_new_member_takes_its_share_and_nothing_else_moves() {
        for members in [2, 4, 20] {
            let (before, after) = (owners(members - 1), owners(members));
            let moved: Vec<_> = after.iter().zip(&before).filter(|(after, before)| after != before).collect();
            assert!(moved.iter().all(|(after, _)| **after == format!("watermarkd-{}", members - 1)));
            let share = moved.len() as f64 / before.len() as f64 * members as f64;
            assert!((0.9..1.1).contains(&share), "{share} of a fair share among {members}");
        }
    }
}
