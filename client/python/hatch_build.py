"""Compiles the proto files into the descriptors that the package loads, at each build."""

from importlib.resources import files
from pathlib import Path
from typing import Any

from grpc_tools import protoc
from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class CompileProtos(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        root = Path(self.root)
        target = root / "src/watermark_client/api.binpb"
        # A source distribution has no proto files, and brings the descriptors along.
        if (root / "PKG-INFO").exists() and target.exists():
            return
        protos = root.parent.parent / "proto"
        sources = sorted(str(path) for path in protos.glob("watermark/v1/*.proto"))
        includes = [f"-I{protos}", f"-I{files('grpc_tools') / '_proto'}"]
        if protoc.main(["protoc", *includes, "--include_imports", f"--descriptor_set_out={target}", *sources]):
            raise RuntimeError(f"cannot compile the proto files in {protos}: build from a whole checkout")
