//! Plays the recipes in the docs against the daemon, and tests the parts of the client crate that they lead to.

mod builders;
mod finishing;
mod page;
mod throttle;

use anyhow::{Context, Result, bail, ensure};
use serde_json::Value;
use watermark_client::{Client, proto};

use self::page::Step;
use crate::support::json::{message, to_json};
use crate::support::*;

#[tokio::test]
async fn every_recipe_gives_the_outputs_that_it_shows() -> Result<()> {
    let fixture = Fixture::empty().await?;
    for recipe in page::recipes()? {
        ensure!(recipe.steps.iter().any(|step| !step.shown.is_empty()), "{:?} shows no output", recipe.title);
        let mut stream = String::new();
        for step in recipe.steps {
            let place = format!("in {:?}, at {} {}", recipe.title, step.verb, step.message);
            let replies = Value::from(soon(play(&fixture.client, &mut stream, &step)).await.context(place.clone())?);
            let shown = Value::from(step.shown);
            ensure!(page::shows(&shown, &replies), "{place}: the page shows {shown}, but the daemon gave {replies}");
        }
    }
    Ok(())
}

/// Makes the step's call, and returns the replies that the page has to show. `stream` is the one last created.
async fn play(client: &Client, stream: &mut String, step: &Step) -> Result<Vec<Value>> {
    match step.verb {
        "strategy" => {
            let strategy: proto::Strategy = message("Strategy", &step.message)?;
            client.register_strategy(&strategy.name.clone(), strategy).await?;
        }
        "stream" => {
            *stream = client.create_stream(message::<proto::Stream>("Stream", &step.message)?).await?.name().into();
        }
        "switch" => {
            let request: proto::SwitchStrategyRequest = message("SwitchStrategyRequest", &step.message)?;
            let switched = client.switch_strategy(&request.stream, &request.strategy).await?;
            assert_eq!(switched.as_proto().strategy, request.strategy);
        }
        "explain" => {
            let request: proto::ExplainStreamRequest = message("ExplainStreamRequest", &step.message)?;
            return Ok(vec![to_json("ExplainStreamResponse", &client.explain_stream(&request.name).await?)?]);
        }
        "batch" => {
            let outputs = client.publish(stream, message::<proto::Batch>("Batch", &step.message)?).await?.outputs;
            return outputs.into_iter().map(|output| to_json("Output", &proto::Output::from(output))).collect();
        }
        verb => bail!("no call is named {verb:?}"),
    }
    Ok(Vec::new())
}
