// Counts a few out-of-order clicks in windows of 10 s, with nothing but the code that protoc generates.
// This file sets the stream up and prints its outputs; exchange.go holds the habits worth copying.
package main

import (
	"context"
	"flag"
	"fmt"
	"log"
	"math"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/durationpb"

	pb "watermark-example/watermarkv1"
)

const (
	stream   = "example-go"
	producer = "example-go-clicks"
	// The status of a stream with many partitions is far above gRPC's usual 4 MiB.
	maxReplyBytes = 64 << 20
)

func main() {
	address := flag.String("server", "127.0.0.1:50051", "the daemon's address")
	flag.Parse()
	log.SetFlags(0)
	if err := run(*address); err != nil {
		log.Fatal(err)
	}
}

func run(address string) error {
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	conn, err := grpc.Dial(address, grpc.WithInsecure(), grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(maxReplyBytes)))
	if err != nil {
		return err
	}
	defer conn.Close()
	client := pb.NewWatermarkServiceClient(conn)
	if err := createStream(ctx, client); err != nil {
		return fmt.Errorf("creating the stream: %w", err)
	}

	finish := &pb.Control{Kind: &pb.Control_Finish{Finish: &pb.Finish{}}}
	feed := exchange{client: client, nextOffset: 1, handle: show, batches: []*pb.Batch{
		{Sequence: 1, Events: []*pb.Event{click("a", 10_000), click("a", 11_000), click("a", 15_000), click("b", 16_000)}},
		{Sequence: 2, Events: []*pb.Event{click("b", 20_000), click("b", 14_000), click("a", 23_000)}, Controls: tick(200)},
		{Sequence: 3, Events: []*pb.Event{click("a", 12_000)}},
		{Sequence: 4, Controls: []*pb.Control{finish}},
	}}
	if err := feed.run(ctx); err != nil {
		return err
	}
	fmt.Printf("%d batches confirmed\n", feed.confirmed)
	return nil
}

// createStream starts afresh, so that the example can be run again. An application would not delete
// its stream: registering and creating the same thing at every start succeeds, and keeps the state.
func createStream(ctx context.Context, client pb.WatermarkServiceClient) error {
	_, err := client.DeleteStream(ctx, &pb.DeleteStreamRequest{Name: stream})
	if err != nil && status.Code(err) != codes.NotFound {
		return err
	}
	bound := &pb.BoundedOutOfOrderness{MaxOutOfOrderness: durationpb.New(3 * time.Second)}
	strategy := &pb.Strategy{Name: stream, Generator: &pb.Strategy_BoundedOutOfOrderness{BoundedOutOfOrderness: bound}}
	if _, err := client.RegisterStrategy(ctx, &pb.RegisterStrategyRequest{Strategy: strategy}); err != nil {
		return err
	}
	tumbling := &pb.Window_Tumbling{Tumbling: &pb.Tumbling{Size: durationpb.New(10 * time.Second)}}
	_, err = client.CreateStream(ctx, &pb.CreateStreamRequest{Stream: &pb.Stream{
		Name:         stream,
		Strategy:     strategy.Name,
		Windows:      []*pb.Window{{Name: "ten-seconds", Kind: tumbling}},
		EmitInterval: durationpb.New(200 * time.Millisecond),
		// Makes every run print the same. Leave it out, and the ticks, to follow the system's clock.
		ManualClock: true,
	}})
	return err
}

func click(key string, timestampMs int64) *pb.Event {
	return &pb.Event{Key: key, TimestampMs: proto.Int64(timestampMs)}
}

// tick moves the manual clock, which runs the periodic emit that is due.
func tick(toMs int64) []*pb.Control {
	return []*pb.Control{{Kind: &pb.Control_AdvanceClock{AdvanceClock: &pb.AdvanceClock{ToMs: toMs}}}}
}

// show passes over the kinds of output that it does not know, as every reader should.
func show(output *pb.Output) {
	switch kind := output.Kind.(type) {
	case *pb.Output_Result:
		fmt.Printf("window [%d, %d): %q has %d\n", kind.Result.StartMs, kind.Result.EndMs, kind.Result.Key, kind.Result.Count)
	case *pb.Output_Late:
		fmt.Printf("late: %q at %d\n", kind.Late.Event.GetKey(), kind.Late.Event.GetTimestampMs())
	case *pb.Output_Rejected:
		fmt.Printf("rejected: %q\n", kind.Rejected.Detail)
	case *pb.Output_Watermark:
		if kind.Watermark.TimestampMs == math.MaxInt64 {
			fmt.Println("finished")
		} else {
			fmt.Printf("watermark %d\n", kind.Watermark.TimestampMs)
		}
	}
}
