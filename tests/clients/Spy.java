import java.net.InetSocketAddress;
import java.util.ArrayList;
import java.util.List;
import java.util.StringJoiner;
import net.spy.memcached.CASResponse;
import net.spy.memcached.ConnectionFactoryBuilder;
import net.spy.memcached.MemcachedClient;
import net.spy.memcached.auth.AuthDescriptor;
import net.spy.memcached.auth.PlainCallbackHandler;

/** Usage: Spy HOST PORT TEXT|BINARY [USER PASSWORD]. See tests/e2e/protocols/test_clients.py. */
class Spy {
  public static void main(String[] arguments) throws Exception {
    var factory = new ConnectionFactoryBuilder().setOpTimeout(20000).setDaemon(true);
    factory.setProtocol(ConnectionFactoryBuilder.Protocol.valueOf(arguments[2]));
    if (arguments.length > 3) {
      var login = new PlainCallbackHandler(arguments[3], arguments[4]);
      factory.setAuthDescriptor(new AuthDescriptor(new String[] {"PLAIN"}, login));
    }
    var server = new InetSocketAddress(arguments[0], Integer.parseInt(arguments[1]));
    var client = new MemcachedClient(factory.build(), List.of(server));
    try {
      run(client);
    } finally {
      client.shutdown();
    }
  }

  static void run(MemcachedClient client) throws Exception {
    List<String> keys = new ArrayList<>(List.of("absent"));
    for (int number = 0; number < 20; ++number) {
      keys.add("key:" + number);
      client.set("key:" + number, 0, "KEY:" + number).get();
    }
    report("multi-get", client.getBulk(keys).values().stream().sorted().toArray());

    long token = client.gets("key:1").getCas();
    boolean first = client.cas("key:1", token, "first") == CASResponse.OK;
    boolean second = client.cas("key:1", token, "second") == CASResponse.OK;
    report("cas", first, second, client.get("key:1"));

    client.incr("counter", 1, 10);
    report("counters", client.incr("counter", 5), client.decr("counter", 20));
    report("touch", client.touch("key:2", 1000).get(), client.touch("absent", 1000).get());
    report("version", client.getStats().values().iterator().next().get("version"));
  }

  static void report(String name, Object... values) {
    var line = new StringJoiner(" ").add(name);
    for (Object value : values) {
      line.add(value instanceof Boolean outcome ? (outcome ? "1" : "0") : value.toString());
    }
    System.out.println(line);
  }
}
