-- The queries of topologies/nexmark. Columns whose names begin with k_ make the key, and the rest the value.

-- q0
SELECT auction AS k_auction, auction, bidder, price, channel, url, `at`, extra FROM bids;

-- q1
SELECT auction AS k_auction, auction, bidder, price * 0.908E0 AS price, channel, url, `at`, extra FROM bids;

-- q2
SELECT auction AS k_auction, price FROM bids WHERE MOD(auction, 123) = 0;

-- q3
SELECT a.id AS k_auction, p.name, p.city, p.state
FROM auctions a JOIN people p ON a.seller = p.id
WHERE a.category = 10 AND p.state IN ('OR', 'ID', 'CA');

-- q4, updating
SELECT category AS k_category, CAST(SUM(highest) AS DOUBLE) / COUNT(*) AS mean
FROM (SELECT a.category, MAX(b.price) AS highest
  FROM auctions a JOIN bids b ON a.id = b.auction AND b.`at` BETWEEN a.`at` AND a.expires
  GROUP BY a.id, a.category)
GROUP BY category;

-- q5
WITH counts AS (SELECT auction, COUNT(*) AS n, window_start, window_end
  FROM TABLE(HOP(TABLE bids, DESCRIPTOR(ts), INTERVAL '2' SECOND, INTERVAL '10' SECOND))
  GROUP BY auction, window_start, window_end)
SELECT 'all' AS k_all, 1000 * CAST(TIMESTAMPDIFF(SECOND, TIMESTAMP '1970-01-01 00:00:00', c.window_start) AS BIGINT) AS k_start,
  1000 * CAST(TIMESTAMPDIFF(SECOND, TIMESTAMP '1970-01-01 00:00:00', c.window_end) AS BIGINT) AS k_end, c.auction, c.n
FROM counts c JOIN (SELECT MAX(n) AS n, window_start, window_end FROM counts GROUP BY window_start, window_end) m
ON c.n = m.n AND c.window_start = m.window_start AND c.window_end = m.window_end;

-- q7
WITH windowed AS (SELECT * FROM TABLE(TUMBLE(TABLE bids, DESCRIPTOR(ts), INTERVAL '10' SECOND)))
SELECT 'all' AS k_all, 1000 * CAST(TIMESTAMPDIFF(SECOND, TIMESTAMP '1970-01-01 00:00:00', b.window_start) AS BIGINT) AS k_start,
  1000 * CAST(TIMESTAMPDIFF(SECOND, TIMESTAMP '1970-01-01 00:00:00', b.window_end) AS BIGINT) AS k_end,
  b.auction, b.bidder, b.price, b.channel, b.url, b.`at`, b.extra
FROM windowed b JOIN (SELECT MAX(price) AS price, window_start, window_end FROM windowed GROUP BY window_start, window_end) m
ON b.price = m.price AND b.window_start = m.window_start AND b.window_end = m.window_end;

-- q8
SELECT p.id AS k_person, 1000 * CAST(TIMESTAMPDIFF(SECOND, TIMESTAMP '1970-01-01 00:00:00', p.window_start) AS BIGINT) AS k_start,
  1000 * CAST(TIMESTAMPDIFF(SECOND, TIMESTAMP '1970-01-01 00:00:00', p.window_end) AS BIGINT) AS k_end, p.name
FROM (SELECT id, name, window_start, window_end FROM TABLE(TUMBLE(TABLE people, DESCRIPTOR(ts), INTERVAL '10' SECOND))
  GROUP BY id, name, window_start, window_end) p
JOIN (SELECT seller, window_start, window_end FROM TABLE(TUMBLE(TABLE auctions, DESCRIPTOR(ts), INTERVAL '10' SECOND))
  GROUP BY seller, window_start, window_end) a
ON p.id = a.seller AND p.window_start = a.window_start AND p.window_end = a.window_end;

-- q9, updating
SELECT id AS k_auction, auction, bidder, price, channel, url, `at`, extra, category
FROM (SELECT a.id, b.auction, b.bidder, b.price, b.channel, b.url, b.`at`, b.extra, a.category,
    ROW_NUMBER() OVER (PARTITION BY a.id ORDER BY b.price DESC, b.`at`) AS place
  FROM auctions a JOIN bids b ON a.id = b.auction AND b.`at` BETWEEN a.`at` AND a.expires)
WHERE place = 1;

-- q11
SELECT bidder AS k_bidder, MIN(`at`) AS k_start, MAX(`at`) AS k_end, COUNT(*) AS n
FROM bids GROUP BY bidder, SESSION(ts, INTERVAL '10' SECOND);

-- q15, updating
SELECT k_start,
  COUNT(*), COUNT(DISTINCT bidder), COUNT(DISTINCT auction),
  COUNT(*) FILTER (WHERE band = 'low'), COUNT(DISTINCT bidder) FILTER (WHERE band = 'low'), COUNT(DISTINCT auction) FILTER (WHERE band = 'low'),
  COUNT(*) FILTER (WHERE band = 'middle'), COUNT(DISTINCT bidder) FILTER (WHERE band = 'middle'), COUNT(DISTINCT auction) FILTER (WHERE band = 'middle'),
  COUNT(*) FILTER (WHERE band = 'high'), COUNT(DISTINCT bidder) FILTER (WHERE band = 'high'), COUNT(DISTINCT auction) FILTER (WHERE band = 'high')
FROM (SELECT *, `at` / 86400000 * 86400000 AS k_start,
  CASE WHEN price < 10000 THEN 'low' WHEN price < 1000000 THEN 'middle' ELSE 'high' END AS band FROM bids)
GROUP BY k_start;

-- q16, updating
SELECT k_start, channel AS k_channel,
  COUNT(*), COUNT(DISTINCT bidder), COUNT(DISTINCT auction),
  COUNT(*) FILTER (WHERE band = 'low'), COUNT(DISTINCT bidder) FILTER (WHERE band = 'low'), COUNT(DISTINCT auction) FILTER (WHERE band = 'low'),
  COUNT(*) FILTER (WHERE band = 'middle'), COUNT(DISTINCT bidder) FILTER (WHERE band = 'middle'), COUNT(DISTINCT auction) FILTER (WHERE band = 'middle'),
  COUNT(*) FILTER (WHERE band = 'high'), COUNT(DISTINCT bidder) FILTER (WHERE band = 'high'), COUNT(DISTINCT auction) FILTER (WHERE band = 'high')
FROM (SELECT *, `at` / 86400000 * 86400000 AS k_start,
  CASE WHEN price < 10000 THEN 'low' WHEN price < 1000000 THEN 'middle' ELSE 'high' END AS band FROM bids)
GROUP BY k_start, channel;

-- q17, updating
SELECT auction AS k_auction, k_start, k_start + 86400000 AS k_end, COUNT(*), COUNT(*) FILTER (WHERE band = 'low'),
  COUNT(*) FILTER (WHERE band = 'middle'), COUNT(*) FILTER (WHERE band = 'high'),
  MIN(price), MAX(price), SUM(price), CAST(SUM(price) AS DOUBLE) / COUNT(*)
FROM (SELECT *, `at` / 86400000 * 86400000 AS k_start,
  CASE WHEN price < 10000 THEN 'low' WHEN price < 1000000 THEN 'middle' ELSE 'high' END AS band FROM bids)
GROUP BY auction, k_start;

-- q18, updating
SELECT auction AS k_auction, bidder AS k_bidder, auction, bidder, price, channel, url, `at`, extra
FROM (SELECT *, ROW_NUMBER() OVER (PARTITION BY auction, bidder ORDER BY ts DESC) AS place FROM bids)
WHERE place = 1;

-- q19, updating
SELECT auction AS k_auction, place AS k_place, auction, bidder, price, channel, url, `at`, extra
FROM (SELECT auction, bidder, price, channel, url, `at`, extra, ROW_NUMBER() OVER (PARTITION BY auction ORDER BY price DESC) AS place FROM bids)
WHERE place <= 10;

-- q20
SELECT b.auction AS k_auction, b.auction, b.bidder, b.price, b.channel, b.url, b.`at`, b.extra,
  a.id, a.seller, a.category, a.item, a.initialBid, a.reserve, a.expires, a.`at` AS opened, a.extra AS more
FROM bids b JOIN auctions a ON b.auction = a.id
WHERE a.category = 10;
