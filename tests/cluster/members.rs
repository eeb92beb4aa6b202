//! `ListMembers`, and the owner in a stream's status.

use std::collections::BTreeMap;

use anyhow::Result;
use watermark_client::{Client, StreamConfig, proto};
use watermark_tests::Cluster;

use crate::support::*;
use crate::trio::*;

/// Each stream's owner, by the stream's status.
async fn owners(client: &Client) -> Result<BTreeMap<String, String>> {
    let mut owners = BTreeMap::new();
    for stream in client.list_streams().await? {
        owners.insert(
            stream.name().into(),
            answered(async || client.get_stream(stream.name()).await).await?.status.owner,
        );
    }
    Ok(owners)
}

/// Requires every member to list them all and to name the same owners, and returns those.
async fn agreed_owners(cluster: &Cluster) -> Result<BTreeMap<String, String>> {
    let agreed = owners(&cluster.members[0].client().await?).await?;
    let mut expected = Vec::from_iter(cluster.members.iter().map(|member| proto::Member {
        node_id: member.node_id.clone(),
        address: member.daemon.address().to_string(),
        streams: agreed.values().filter(|owner| **owner == member.node_id).count() as u64,
    }));
    expected.sort_by_key(|member| member.node_id.clone());
    for member in &cluster.members {
        let client = member.client().await?;
        assert_eq!(client.list_members().await?, expected);
        assert_eq!(owners(&client).await?, agreed);
    }
    assert!(expected.iter().all(|member| member.streams > 0), "{expected:?}");
    Ok(agreed)
}

#[tokio::test]
async fn all_agree_on_the_owners_and_a_member_that_comes_or_goes_moves_only_its_own_share() -> Result<()> {
    let mut trio = Trio::with(stream(), LONG_LEASE).await?;
    for number in 0..24 {
        trio.clients[number % 3].create_stream(StreamConfig::new(format!("stream-{number}"), STRATEGY)).await?;
    }
    let among_three = agreed_owners(&trio.cluster).await?;

    let newcomer = trio.cluster.add().await?.node_id.clone();
    for (stream, owner) in agreed_owners(&trio.cluster).await? {
        assert!(owner == newcomer || owner == among_three[&stream], "{stream} has moved to {owner}");
    }

    trio.cluster.members.remove(3).daemon.terminate().await?;
    assert_eq!(agreed_owners(&trio.cluster).await?, among_three);
    Ok(())
}

#[tokio::test]
async fn the_others_reach_a_member_where_it_advertises() -> Result<()> {
    let mut trio = Trio::with(stream(), LONG_LEASE).await?;
    let second = std::net::TcpListener::bind(watermark_client::testing::private_address())?.local_addr()?.to_string();
    let both = format!("{},{second}", trio.daemon(0).address());
    trio.daemon(0).reconfigure(|launch| launch.flag("--listen", both).flag("--advertise", &second));
    trio.daemon(0).kill().await?;
    trio.cluster.members[0].resume().await?;

    let members = trio.clients[1].list_members().await?;
    assert!(members.iter().any(|member| member.node_id == trio.node_id(0) && member.address == second), "{members:?}");
    assert_eq!(status(&trio.clients[1]).await?.owner, trio.node_id(0));
    Ok(())
}

#[tokio::test]
async fn clusters_of_different_names_share_nothing() -> Result<()> {
    let trio = Trio::with(stream(), LONG_LEASE).await?;
    let neighbour = Cluster::start(&trio.nats, launch(), 1, LONG_LEASE).await?;
    let client = neighbour.members[0].client().await?;
    assert_eq!((client.list_members().await?.len(), client.list_streams().await?.len()), (1, 0));
    create(&client, stream()).await?;
    client.publish(STREAM, events("a", [1])).await?;
    assert_eq!((status(&client).await?.events_accepted, status(&trio.clients[1]).await?.events_accepted), (1, 0));
    Ok(())
}
