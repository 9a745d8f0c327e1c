package harness.validator;

import static java.nio.charset.StandardCharsets.UTF_8;

import ca.uhn.fhir.validation.ResultSeverityEnum;
import ca.uhn.fhir.validation.SingleValidationMessage;
import com.google.gson.Gson;
import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStreamReader;
import java.io.PrintStream;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;

/** Answers each line of JSON on standard input with one on standard output. The arguments are package folders. */
public final class Validate {
  record Request(String text, String profile, boolean knownExtensionsOnly) {}

  record Message(String id, String path, String text) {}

  record Reply(List<Message> errors, double milliseconds) {}

  public static void main(String[] arguments) throws IOException {
    // The libraries print to System.out, which would corrupt the replies.
    var replies = new PrintStream(System.out, true, UTF_8);
    System.setOut(System.err);

    var validator = new ReferenceValidator(Arrays.stream(arguments).map(Path::of).toList());
    var gson = new Gson();
    var requests = new BufferedReader(new InputStreamReader(System.in, UTF_8));
    for (String line = requests.readLine(); line != null; line = requests.readLine()) {
      replies.println(gson.toJson(answer(validator, gson.fromJson(line, Request.class))));
    }
  }

  private static Reply answer(ReferenceValidator validator, Request request) {
    long start = System.nanoTime();
    List<Message> errors;
    try {
      errors =
          validator.validate(request.text(), request.profile(), request.knownExtensionsOnly()).stream()
              .filter(message -> message.getSeverity().ordinal() >= ResultSeverityEnum.ERROR.ordinal())
              .map(Validate::describe)
              .toList();
    } catch (LinkageError | VirtualMachineError brokenHarness) {
      throw brokenHarness;
    } catch (RuntimeException | Error thrown) {
      // The validator reports some faults in its input by throwing java.lang.Error.
      errors = List.of(new Message("thrown", "", thrown.toString()));
    }
    return new Reply(errors, (System.nanoTime() - start) / 1e6);
  }

  private static Message describe(SingleValidationMessage message) {
    return new Message(message.getMessageId(), message.getLocationString(), message.getMessage());
  }
}
