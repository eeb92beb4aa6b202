//! What the path of a call says about it: who may make it, and how long it may last.

use std::sync::LazyLock;

use prost::Message;
use prost_types::FileDescriptorSet;
use watermark_proto::wire::watermark_service_server::SERVICE_NAME;

use crate::cluster::Need;

const HEALTH: &str = "grpc.health.v1.Health";
const REFLECTION: [&str; 2] = ["grpc.reflection.v1.ServerReflection", "grpc.reflection.v1alpha.ServerReflection"];

static NAMES: LazyLock<Vec<String>> = LazyLock::new(|| {
    let files = FileDescriptorSet::decode(watermark_proto::DESCRIPTORS).unwrap_or_default().file;
    files.into_iter().flat_map(|file| file.service).flat_map(|service| service.method).filter_map(|m| m.name).collect()
});

/// Which member of a cluster takes a call.
pub enum Scope {
    Any,
    /// The owner of the stream that its first message names.
    Stream(Naming, Need),
}

/// Where a message names its stream.
#[derive(Clone, Copy)]
pub enum Naming {
    FirstField,
    /// In the first field of its first field.
    Nested,
}

#[derive(Clone, Copy)]
pub struct Method<'a> {
    service: &'a str,
    name: &'a str,
}

impl<'a> Method<'a> {
    pub fn of(path: &'a str) -> Self {
        let (service, name) = path.strip_prefix('/').and_then(|path| path.split_once('/')).unwrap_or_default();
        Self { service, name }
    }

    pub fn is_health(self) -> bool {
        self.service == HEALTH
    }

    pub fn is_api(self) -> bool {
        self.service == SERVICE_NAME
    }

    pub fn is_two_way(self) -> bool {
        (self.service, self.name) == (SERVICE_NAME, "StreamEvents")
    }

    /// For a call of the API. A new one goes to a stream's owner until it is named here.
    pub fn scope(self) -> Scope {
        match self.name {
            "RegisterStrategy" | "GetStrategy" | "ListStrategies" | "DeleteStrategy" | "ListStreams"
            | "ListMembers" => Scope::Any,
            "CreateStream" => Scope::Stream(Naming::Nested, Need::Nothing),
            "DeleteStream" => Scope::Stream(Naming::FirstField, Need::Nothing),
            "StreamEvents" => Scope::Stream(Naming::Nested, Need::Running),
            _ => Scope::Stream(Naming::FirstField, Need::Running),
        }
    }

    /// One of a fixed set of names, whatever path the caller has sent.
    pub fn label(self) -> &'static str {
        match self.service {
            SERVICE_NAME => NAMES.iter().find(|name| *name == self.name).map_or("unknown", String::as_str),
            HEALTH => "health",
            service if REFLECTION.contains(&service) => "reflection",
            _ => "unknown",
        }
    }

    /// An allow-list, so that a new call needs full access until it is named here. `Subscribe` stores something if it
    /// names a subscription, which only its handler can see.
    pub fn only_reads(self) -> bool {
        match (self.service, self.name) {
            (SERVICE_NAME, "ExplainStream" | "Subscribe" | "WaitForWatermark") => true,
            (SERVICE_NAME, name) => name.starts_with("Get") || name.starts_with("List"),
            (service, _) => REFLECTION.contains(&service),
        }
    }

    /// Whether the call stays open for as long as its caller likes.
    pub fn is_long_lived(self) -> bool {
        match (self.service, self.name) {
            (SERVICE_NAME, "StreamEvents" | "Subscribe" | "WaitForWatermark") | (HEALTH, "Watch") => true,
            (service, _) => REFLECTION.contains(&service),
        }
    }
}
