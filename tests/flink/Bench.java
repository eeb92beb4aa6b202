import java.io.IOException;
import java.nio.file.*;
import java.time.Duration;
import java.util.Locale;
import java.util.concurrent.atomic.LongAdder;
import org.apache.flink.api.common.eventtime.WatermarkStrategy;
import org.apache.flink.api.common.functions.*;
import org.apache.flink.configuration.*;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;
import org.apache.flink.streaming.api.functions.sink.v2.DiscardingSink;
import org.apache.flink.streaming.api.windowing.assigners.*;
import org.apache.flink.streaming.api.windowing.windows.TimeWindow;
import org.apache.flink.streaming.api.datastream.*;
import org.apache.flink.util.Collector;

/**
 * Flink on the benchmark workloads of tests/bench, set up in its favour: events made in process (no
 * network, no decoding), heap state, object reuse, a warm JIT, start-up not counted, and one
 * checkpoint a second where watermarkd syncs before every confirmation.
 *
 * <p>Arguments: workload, events, and 1, 2 (parallelism) or "chained" (one thread, no shuffle).
 */
public final class Bench {
    static final int BLOCK = 1024;
    static final LongAdder RESULTS = new LongAdder(), COUNTED = new LongAdder();
    static volatile long startedAt;

    public static final class Event {
        public long timestamp;
        public String key;
        public double value;
    }

    public static void main(String[] args) throws Exception {
        long events = Long.parseLong(args[1]) / BLOCK * BLOCK;
        run(args[0], Math.max(BLOCK, events / 4), args[2]);
        double seconds = run(args[0], events, args[2]);
        System.out.printf(Locale.ROOT, "{\"peer\":\"flink\",\"workload\":\"%s\",\"mode\":\"%s\",\"events\":%d,\"results\":%d,"
                + "\"counted\":%d,\"events_per_s\":%.0f,\"peak_rss_kib\":%d}%n",
                args[0], args[2], events, RESULTS.sum(), COUNTED.sum(), events / seconds, peakRssKib());
        System.exit(0);
    }

    /** The most that the whole JVM has had resident, warm-up included. */
    static long peakRssKib() throws IOException {
        for (String line : Files.readAllLines(Path.of("/proc/self/status")))
            if (line.startsWith("VmHWM:")) return Long.parseLong(line.replaceAll("\\D", ""));
        throw new IOException("/proc/self/status has no VmHWM");
    }

    static double run(String workload, long events, String mode) throws Exception {
        RESULTS.reset();
        COUNTED.reset();
        startedAt = 0;
        Configuration config = new Configuration();
        config.set(CheckpointingOptions.CHECKPOINTS_DIRECTORY, "file://" + System.getProperty("checkpoints"));
        config.set(PipelineOptions.OBJECT_REUSE, true);
        boolean chained = mode.equals("chained");
        int parallelism = chained ? 1 : Integer.parseInt(mode);
        var env = StreamExecutionEnvironment.createLocalEnvironment(parallelism, config);
        env.enableCheckpointing(1000);
        int keys = switch (workload) { case "wide" -> 1_000_000; case "session" -> 100_000; default -> 1_000; };
        DataStream<Event> source = env.fromSequence(0, events / BLOCK - 1).setParallelism(1)
                .flatMap(new Generate(keys)).setParallelism(1)
                .assignTimestampsAndWatermarks(WatermarkStrategy.<Event>forBoundedOutOfOrderness(Duration.ofSeconds(3))
                        .withTimestampAssigner((event, previous) -> event.timestamp));
        KeyedStream<Event, String> keyed =
                chained ? DataStreamUtils.reinterpretAsKeyedStream(source, e -> e.key) : source.keyBy(e -> e.key);
        keyed.window(assigner(workload)).aggregate(new Fold())
                .filter(stats -> { RESULTS.increment(); COUNTED.add(stats.count); endedAt = System.nanoTime(); return false; })
                .sinkTo(new DiscardingSink<>());
        env.execute();
        return (endedAt - startedAt) / 1e9;
    }

    static volatile long endedAt;

    static WindowAssigner<Object, TimeWindow> assigner(String workload) {
        return switch (workload) {
            case "hot" -> TumblingEventTimeWindows.of(Duration.ofSeconds(10));
            case "wide" -> TumblingEventTimeWindows.of(Duration.ofSeconds(60));
            case "sliding" -> SlidingEventTimeWindows.of(Duration.ofSeconds(60), Duration.ofSeconds(5));
            case "session" -> EventTimeSessionWindows.withGap(Duration.ofSeconds(5));
            default -> throw new IllegalArgumentException(workload);
        };
    }

    static final class Generate extends RichFlatMapFunction<Long, Event> {
        final int keyCount;
        transient String[] keys;
        transient Event event;

        Generate(int keyCount) { this.keyCount = keyCount; }

        @Override
        public void open(OpenContext context) {
            keys = new String[keyCount];
            for (int i = 0; i < keyCount; i++) keys[i] = "key-" + i;
            event = new Event();
        }

        @Override
        public void flatMap(Long block, Collector<Event> out) {
            if (startedAt == 0) startedAt = System.nanoTime();
            for (long i = block * BLOCK; i < (block + 1) * BLOCK; i++) {
                long h = splitMix64(i);
                event.timestamp = 1_700_000_040_000L + i / 100 - (h & 0xFFFF) % 3000;
                event.key = keys[(int) ((h >>> 32) % keyCount)];
                event.value = (h >>> 16) & 0x3FF;
                out.collect(event);
            }
        }

        static long splitMix64(long i) {
            long z = (i + 1) * 0x9E3779B97F4A7C15L;
            z = (z ^ (z >>> 30)) * 0xBF58476D1CE4E5B9L;
            z = (z ^ (z >>> 27)) * 0x94D049BB133111EBL;
            return z ^ (z >>> 31);
        }
    }

    static final class Fold implements AggregateFunction<Event, Stats, Stats> {
        public Stats createAccumulator() { return new Stats(); }
        public Stats add(Event event, Stats stats) { stats.add(event.timestamp, event.value); return stats; }
        public Stats merge(Stats a, Stats b) { return a.merge(b); }
        public Stats getResult(Stats stats) { return stats; }
    }
}
