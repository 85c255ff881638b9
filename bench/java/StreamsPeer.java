package bench;

import com.fasterxml.jackson.annotation.JsonProperty;
import com.fasterxml.jackson.databind.ObjectMapper;
import com.fasterxml.jackson.module.blackbird.BlackbirdModule;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.time.Duration;
import java.util.Properties;
import org.apache.kafka.common.serialization.Serde;
import org.apache.kafka.common.serialization.Serdes;
import org.apache.kafka.streams.*;
import org.apache.kafka.streams.kstream.*;
import org.apache.kafka.streams.state.Stores;

/** The benchmark's workloads in Kafka Streams. Arguments are further settings, as name=value. */
public final class StreamsPeer {
  public record Event(String jobId, String type, long at, String user, @JsonProperty("class") int jobClass, String name) {}
  public record Brief(String jobId, String type, long at) {}
  public record WindowCount(String user, long start, long count) {}
  public record JobCount(String jobId, long start, long count) {}
  public record Apart(String jobId, long apart) {}
  public record History(long count, Event last) {}

  private static final ObjectMapper MAPPER = new ObjectMapper().registerModule(new BlackbirdModule());
  private static final Serde<String> TEXT = Serdes.String();
  private static final Serde<Event> EVENT = json(Event.class);

  public static void main(String[] args) {
    var builder = new StreamsBuilder();
    var events = builder.stream(env("INPUT"), Consumed.with(TEXT, EVENT));
    switch (env("WORKLOAD")) {
      case "passthrough" -> emit(passthrough(events), Brief.class);
      case "job-tracker" -> emit(jobTracker(builder, events), JobHandler.Job.class);
      case "windowed-count" -> emit(windowedCount(events), WindowCount.class);
      case "big-state" -> emit(bigState(events), History.class);
      case "hopping" -> emit(hopping(events), JobCount.class);
      case "sessions" -> emit(sessions(events), JobCount.class);
      case "stream-join" -> emit(streamJoin(events), Apart.class);
      case "random-reads" -> emit(randomReads(builder, events), Lookup.Found.class);
      default -> throw new IllegalArgumentException(env("WORKLOAD"));
    }
    var streams = new KafkaStreams(builder.build(), settings(args));
    streams.setStateListener((now, before) -> {
      if (now == KafkaStreams.State.ERROR) Runtime.getRuntime().halt(1);
    });
    Runtime.getRuntime().addShutdownHook(new Thread(streams::close));
    streams.start();
  }

  private static KStream<String, Brief> passthrough(KStream<String, Event> events) {
    return events.filter((id, event) -> event.jobClass >= 1).mapValues(event -> new Brief(event.jobId, event.type, event.at));
  }

  private static KStream<String, JobHandler.Job> jobTracker(StreamsBuilder builder, KStream<String, Event> events) {
    builder.addStateStore(
        Stores.keyValueStoreBuilder(Stores.persistentKeyValueStore(JobHandler.STORE), TEXT, json(JobHandler.Job.class)).withCachingEnabled());
    var branches = events.split(Named.as("is-"))
        .branch((id, event) -> JobHandler.PROGRESS.contains(event.type), Branched.as("progress"))
        .branch((id, event) -> JobHandler.OUTCOMES.containsKey(event.type), Branched.as("outcome"))
        .noDefaultBranch();
    var progress = branches.get("is-progress").processValues(() -> new JobHandler(JobHandler::progress), JobHandler.STORE);
    var outcome = branches.get("is-outcome").processValues(() -> new JobHandler(JobHandler::outcome), JobHandler.STORE);
    return progress.merge(outcome);
  }

  private static KStream<String, WindowCount> windowedCount(KStream<String, Event> events) {
    // weir leaves out by itself the values that a count never reads. In Kafka Streams the author can do it by hand.
    KGroupedStream<String, ?> byUser = env("LEAN") == null
        ? events.groupBy((id, event) -> event.user, Grouped.with("by-user", TEXT, EVENT))
        : events.map((id, event) -> KeyValue.pair(event.user, "")).groupByKey(Grouped.with("by-user", TEXT, TEXT));
    return byUser
        .windowedBy(TimeWindows.ofSizeAndGrace(Duration.ofHours(1), Duration.ofMillis(Long.parseLong(env("GRACE_MS")))))
        .count(Materialized.as("counts"))
        .toStream()
        .map((window, count) -> KeyValue.pair(window.key(), new WindowCount(window.key(), window.window().start(), count)));
  }

  private static KStream<String, History> bigState(KStream<String, Event> events) {
    return events.groupByKey()
        .aggregate(() -> new History(0, null), (id, event, history) -> new History(history.count + 1, event), Materialized.with(TEXT, json(History.class)))
        .toStream();
  }

  private static KStream<String, JobCount> hopping(KStream<String, Event> events) {
    var windows = TimeWindows.ofSizeWithNoGrace(Duration.ofHours(1)).advanceBy(Duration.ofMinutes(15));
    return byJob(events.groupByKey().windowedBy(windows).count(Materialized.as("hops")));
  }

  private static KStream<String, JobCount> sessions(KStream<String, Event> events) {
    var windows = SessionWindows.ofInactivityGapWithNoGrace(Duration.ofMinutes(10));
    return byJob(events.groupByKey().windowedBy(windows).count(Materialized.as("sessions")));
  }

  private static KStream<String, JobCount> byJob(KTable<Windowed<String>, Long> counts) {
    return counts.toStream()
        .filter((window, count) -> count != null)
        .map((window, count) -> KeyValue.pair(window.key(), new JobCount(window.key(), window.window().start(), count)));
  }

  private static KStream<String, Apart> streamJoin(KStream<String, Event> events) {
    return events.filter((id, event) -> event.type.equals("submit")).join(
        events.filter((id, event) -> !event.type.equals("submit")),
        (left, right) -> new Apart(left.jobId, Math.abs(right.at - left.at)),
        JoinWindows.ofTimeDifferenceWithNoGrace(Duration.ofMinutes(10)),
        StreamJoined.with(TEXT, EVENT, EVENT).withStoreName("near"));
  }

  private static KStream<String, Lookup.Found> randomReads(StreamsBuilder builder, KStream<String, Event> events) {
    // No record cache: a key is written once, and the budget holds more rows as RocksDB's blocks.
    builder.addStateStore(Stores.keyValueStoreBuilder(Stores.persistentKeyValueStore(Lookup.STORE), TEXT, EVENT));
    return events.processValues(Lookup::new, Lookup.STORE);
  }

  private static Properties settings(String[] more) {
    var settings = new Properties();
    settings.put("bootstrap.servers", env("BROKERS"));
    settings.put("application.id", env("APP_ID"));
    settings.put("state.dir", env("STATE_DIR"));
    settings.put("processing.guarantee", "exactly_once_v2");
    settings.put("commit.interval.ms", env("COMMIT_MS"));
    settings.put("num.stream.threads", 1);
    settings.put("statestore.cache.max.bytes", 64 << 20);
    settings.put("producer.batch.size", 256 << 10);
    settings.put("main.consumer.group.instance.id", "only");
    settings.put("enable.metrics.push", false);
    if (env("MEMORY_MB") != null) settings.put("rocksdb.config.setter", MemoryBudget.class);
    for (var setting : more) settings.put(setting.split("=", 2)[0], setting.split("=", 2)[1]);
    return settings;
  }

  private static <T> void emit(KStream<String, T> stream, Class<T> type) {
    stream.to(env("OUTPUT"), Produced.with(TEXT, json(type)));
  }

  private static <T> Serde<T> json(Class<T> type) {
    var reader = MAPPER.readerFor(type);
    var writer = MAPPER.writerFor(type);
    return Serdes.serdeFrom((topic, value) -> {
      try {
        return value == null ? null : writer.writeValueAsBytes(value);
      } catch (IOException error) {
        throw new UncheckedIOException(error);
      }
    }, (topic, bytes) -> {
      try {
        return bytes == null ? null : reader.<T>readValue(bytes);
      } catch (IOException error) {
        throw new UncheckedIOException(error);
      }
    });
  }

  private static String env(String name) {
    return System.getenv("BENCH_" + name);
  }
}
