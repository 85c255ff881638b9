import static java.nio.charset.StandardCharsets.UTF_8;

import java.util.List;
import java.util.Map;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;
import org.apache.flink.table.api.*;
import org.apache.flink.table.api.bridge.java.StreamTableEnvironment;
import org.apache.flink.table.catalog.Column;

/** Runs one query of nexmark.sql, from Kafka to Kafka and exactly once. */
final class NexmarkSql {
  private static final Map<String, String> TABLES = Map.of(
      "people", "id BIGINT, name STRING, city STRING, state STRING",
      "auctions", "id BIGINT, seller BIGINT, category INT, item STRING, initialBid BIGINT, reserve BIGINT, expires BIGINT",
      "bids", "auction BIGINT, bidder BIGINT, price BIGINT, channel STRING, url STRING");

  static void run(StreamExecutionEnvironment flink, String name) throws Exception {
    var tables = StreamTableEnvironment.create(flink);
    tables.getConfig().set("table.local-time-zone", "UTC").set("table.exec.sink.upsert-materialize", "NONE");
    TABLES.forEach((table, columns) -> tables.executeSql("CREATE TABLE " + table + " (" + columns
        + ", `at` BIGINT, extra STRING, ts AS TO_TIMESTAMP_LTZ(`at`, 3), WATERMARK FOR ts AS ts - INTERVAL '4' SECOND)"
        + " WITH (" + sourceOptions(table) + ")"));

    var text = new String(NexmarkSql.class.getResourceAsStream("nexmark.sql").readAllBytes(), UTF_8);
    var query = text.split("(?m)^-- " + name + "\\b")[1].split(";")[0].split("\n", 2);
    boolean updates = query[0].contains("updating");
    // As in Nexmark's own set-up: changes of one row are combined for up to a checkpoint.
    if (updates) tables.getConfig().set("table.exec.mini-batch.enabled", "true")
        .set("table.exec.mini-batch.allow-latency", "1s").set("table.exec.mini-batch.size", "50000");
    var result = tables.sqlQuery(query[1]);
    result.executeInsert(sink(result.getResolvedSchema().getColumns(), updates)).await();
  }

  private static String sourceOptions(String table) {
    var options = new StringBuilder("'connector' = 'kafka', 'format' = 'json', 'scan.startup.mode' = 'earliest-offset'");
    options.append(", 'topic' = '" + FlinkPeer.env("INPUT") + "-" + table + "', 'properties.group.id' = '" + FlinkPeer.env("APP_ID")
        + "', 'properties.bootstrap.servers' = '" + FlinkPeer.env("BROKERS") + "'");
    FlinkPeer.CONSUMER.forEach((name, value) -> options.append(", 'properties." + name + "' = '" + value + "'"));
    return options.toString();
  }

  private static TableDescriptor sink(List<Column> columns, boolean updates) {
    var key = columns.stream().map(Column::getName).filter(name -> name.startsWith("k_")).toList();
    var schema = Schema.newBuilder();
    for (var column : columns) {
      schema.column(column.getName(), updates && key.contains(column.getName()) ? column.getDataType().notNull() : column.getDataType());
    }
    var sink = TableDescriptor.forConnector(updates ? "upsert-kafka" : "kafka").option("topic", FlinkPeer.env("OUTPUT"))
        .option("properties.bootstrap.servers", FlinkPeer.env("BROKERS"))
        .option("key.format", "json").option("value.format", "json").option("value.fields-include", "EXCEPT_KEY")
        .option("sink.delivery-guarantee", "exactly-once").option("sink.transactional-id-prefix", FlinkPeer.env("APP_ID"));
    FlinkPeer.PRODUCER.forEach((name, value) -> sink.option("properties." + name, value));
    if (!updates) return sink.option("key.fields", String.join(";", key)).schema(schema.build()).build();
    return sink.option("sink.buffer-flush.max-rows", "50000").option("sink.buffer-flush.interval", "1s")
        .schema(schema.primaryKey(key).build()).build();
  }
}
