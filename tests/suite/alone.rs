//! A daemon that is in no cluster.

use anyhow::Result;

use crate::support::*;

#[tokio::test]
async fn it_lists_no_members_and_names_no_owner() -> Result<()> {
    let fixture = Fixture::with(stream()).await?;
    assert_eq!(fixture.client.list_members().await?, []);
    assert_eq!(fixture.status().await?.owner, "");
    Ok(())
}
