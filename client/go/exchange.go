// Sends numbered batches under a producer's name while reading outputs, and carries on after a
// broken call, so that each event counts once and each output is handled once.

package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	pb "watermark-example/watermarkv1"
)

const retryDelay = 500 * time.Millisecond

type exchange struct {
	client pb.WatermarkServiceClient
	// Numbered 1, 2, 3 and so on. A batch must be kept until it is confirmed.
	batches []*pb.Batch
	handle  func(*pb.Output)
	// The last batch known to be durable.
	confirmed uint64
	// The first output not handled yet.
	nextOffset uint64
}

// run returns nil only once every batch is durable.
func (e *exchange) run(ctx context.Context) error {
	for {
		err := e.call(ctx)
		// An outage or a lack of room may pass. Any other error would only come again.
		if code := status.Code(err); code != codes.Unavailable && code != codes.ResourceExhausted {
			return err
		}
		log.Printf("trying again after batch %d: %v", e.confirmed, err)
		select {
		case <-time.After(retryDelay):
		case <-ctx.Done():
			return err
		}
	}
}

func (e *exchange) call(ctx context.Context) error {
	// Leaving ends the call, and with it the goroutine that sends.
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	call, err := e.client.StreamEvents(ctx)
	if err != nil {
		return err
	}
	open := &pb.Open{Stream: stream, Producer: producer, FromOffset: e.nextOffset}
	// When Send gives io.EOF the call has ended, and Recv says why.
	if err := call.Send(&pb.StreamEventsRequest{Kind: &pb.StreamEventsRequest_Open{Open: open}}); err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	for {
		reply, err := call.Recv()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return err
		}
		switch kind := reply.Kind.(type) {
		case *pb.StreamEventsResponse_Opened:
			// The daemon may have more than it had time to confirm.
			e.confirmed = kind.Opened.Sequence
			go send(call, e.batches, e.confirmed)
		case *pb.StreamEventsResponse_Committed:
			e.confirmed = kind.Committed.Sequence
		case *pb.StreamEventsResponse_Outputs:
			for _, output := range kind.Outputs.Outputs {
				e.handle(output)
				e.nextOffset = output.Offset + 1
			}
		}
	}
	// A Send that succeeded has promised nothing. Only a confirmation does.
	if e.confirmed != uint64(len(e.batches)) {
		return fmt.Errorf("the call ended with %d of %d batches confirmed", e.confirmed, len(e.batches))
	}
	return nil
}

// send does not wait for confirmations. A failed Send ends the call, so Recv reports it.
func send(call pb.WatermarkService_StreamEventsClient, batches []*pb.Batch, confirmed uint64) {
	for _, batch := range batches {
		if batch.Sequence <= confirmed {
			continue
		}
		if call.Send(&pb.StreamEventsRequest{Kind: &pb.StreamEventsRequest_Batch{Batch: batch}}) != nil {
			return
		}
	}
	// The daemon now commits what it has, delivers the outputs so far and ends the call.
	_ = call.CloseSend()
}
