package harness.peer;

import ca.uhn.fhir.context.FhirContext;
import ca.uhn.fhir.interceptor.api.IInterceptorService;
import ca.uhn.fhir.jpa.api.config.JpaStorageSettings;
import ca.uhn.fhir.jpa.binary.interceptor.BinaryStorageInterceptor;
import ca.uhn.fhir.jpa.binary.provider.BinaryAccessProvider;
import ca.uhn.fhir.jpa.provider.JpaSystemProvider;
import ca.uhn.fhir.jpa.search.DatabaseBackedPagingProvider;
import ca.uhn.fhir.rest.api.EncodingEnum;
import ca.uhn.fhir.rest.server.RestfulServer;
import ca.uhn.fhir.rest.server.provider.ResourceProviderFactory;
import java.io.OutputStream;
import java.net.InetSocketAddress;
import java.util.List;
import org.eclipse.jetty.ee10.servlet.ServletContextHandler;
import org.eclipse.jetty.ee10.servlet.ServletHolder;
import org.eclipse.jetty.server.Server;
import org.springframework.context.ApplicationContext;
import org.springframework.context.annotation.AnnotationConfigApplicationContext;

/**
 * Serves HAPI's JPA server on loopback, prints its base URL, and runs until standard input ends. With --defaults, no
 * storage setting is changed. With --validate, requests are validated against the unpacked packages that follow it.
 */
public final class Serve {
  public static void main(String[] arguments) {
    // HAPI's threads would keep the process alive after either outcome.
    try {
      var storage = new AnnotationConfigApplicationContext(Storage.class);
      var server = fhirServer(storage);
      var options = List.of(arguments);
      if (options.contains("--defaults")) {
        server.setPagingProvider(storage.getBean(DatabaseBackedPagingProvider.class));
      } else {
        tuneForBenchmark(storage);
      }
      if (options.contains("--validate")) {
        var packages = options.subList(options.indexOf("--validate") + 1, options.size());
        server.registerInterceptor(Validation.interceptor(server.getFhirContext(), packages));
      }
      var jetty = listen(server);
      System.out.println(jetty.getURI().resolve("/fhir"));
      System.in.transferTo(OutputStream.nullOutputStream());
      System.exit(0);
    } catch (Throwable failure) {
      failure.printStackTrace();
      System.exit(1);
    }
  }

  private static RestfulServer fhirServer(ApplicationContext storage) {
    var server = new RestfulServer(storage.getBean(FhirContext.class));
    server.registerProviders(storage.getBean(ResourceProviderFactory.class).createProviders());
    server.registerProvider(storage.getBean(JpaSystemProvider.class));
    server.registerProvider(storage.getBean(BinaryAccessProvider.class));
    server.setDefaultResponseEncoding(EncodingEnum.JSON);
    return server;
  }

  /**
   * Like the gateway, answer every search from the index, and leave the documents' bytes out of the reply. With no
   * paging provider, HAPI answers a search at once and does not first write its results to a table.
   */
  private static void tuneForBenchmark(ApplicationContext storage) {
    var settings = storage.getBean(JpaStorageSettings.class);
    settings.setReuseCachedSearchResultsForMillis(null);
    settings.setAllowAutoInflateBinaries(false);
    storage.getBean(IInterceptorService.class).registerInterceptor(storage.getBean(BinaryStorageInterceptor.class));
  }

  private static Server listen(RestfulServer fhirServer) throws Exception {
    var servlet = new ServletHolder(fhirServer);
    servlet.setInitOrder(0);
    var handler = new ServletContextHandler();
    handler.addServlet(servlet, "/fhir/*");
    var jetty = new Server(new InetSocketAddress("127.0.0.1", 0));
    jetty.setHandler(handler);
    jetty.start();
    return jetty;
  }
}
