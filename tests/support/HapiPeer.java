import ca.uhn.hl7v2.DefaultHapiContext;
import ca.uhn.hl7v2.HL7Exception;
import ca.uhn.hl7v2.HapiContext;
import ca.uhn.hl7v2.app.Connection;
import ca.uhn.hl7v2.app.HL7Service;
import ca.uhn.hl7v2.model.Message;
import ca.uhn.hl7v2.parser.DefaultXMLParser;
import ca.uhn.hl7v2.parser.Parser;
import ca.uhn.hl7v2.protocol.ReceivingApplication;
import ca.uhn.hl7v2.util.StandardSocketFactory;
import ca.uhn.hl7v2.util.idgenerator.InMemoryIDGenerator;
import ca.uhn.hl7v2.validation.impl.ValidationContextFactory;
import java.io.*;
import java.net.*;
import java.nio.charset.StandardCharsets;
import java.util.*;
import java.util.concurrent.*;

/** HAPI as the tests' peer. Each line in is a command, a port and Base64; each line out answers one. */
public class HapiPeer {
    static final HapiContext lenient = context(), validating = context();
    static final BlockingQueue<String> received = new LinkedBlockingQueue<>();

    static HapiContext context() {
        HapiContext context = new DefaultHapiContext();
        context.getParserConfiguration().setIdGenerator(new InMemoryIDGenerator());
        return context;
    }

    static Parser parser(HapiContext context, String text) {
        if (!text.startsWith("<")) return context.getPipeParser();
        // HAPI 2.3 validates XML by its default rules, unless the message is told of its parser.
        return new DefaultXMLParser(context) {
            @Override
            protected Message instantiateMessage(String name, String version, boolean isExplicit) throws HL7Exception {
                Message message = super.instantiateMessage(name, version, isExplicit);
                message.setParser(this);
                return message;
            }
        };
    }

    static String answer(String command, int port, String text) throws Exception {
        switch (command) {
            case "to-xml":
                return lenient.getXMLParser().encode(lenient.getPipeParser().parse(text));
            case "to-pipe":
                return lenient.getPipeParser().encode(parser(lenient, text).parse(text));
            case "time":
                return Double.toString(secondsFor(text.split("\0")));
            case "validate":
                return parser(validating, text).parse(text).getName();
            case "send-xml":
            case "send-pipe":
                return send(port, text, command.equals("send-xml"));
            case "serve":
                serve(port);
                return "";
            case "received":
                return received.take();
            default:
                throw new IllegalArgumentException(command);
        }
    }

    /** Each into the other encoding. */
    static double secondsFor(String[] messages) throws Exception {
        Parser xml = parser(lenient, "<"), pipe = lenient.getPipeParser();
        long started = System.nanoTime();
        for (String each : messages) {
            if (each.startsWith("<")) pipe.encode(xml.parse(each));
            else xml.encode(pipe.parse(each));
        }
        return (System.nanoTime() - started) / 1e9;
    }

    static String send(int port, String pipe, boolean asXml) throws Exception {
        HapiContext context = context();
        context.setValidationContext(ValidationContextFactory.noValidation());
        if (asXml) context.getGenericParser().setXMLParserAsPrimary();
        Message message = context.getPipeParser().parse(pipe);
        message.setParser(context.getGenericParser());
        Connection connection = context.newClient("127.0.0.1", port, false);
        try {
            connection.getInitiator().setTimeout(5, TimeUnit.MINUTES);
            return context.getPipeParser().encode(connection.getInitiator().sendAndReceive(message));
        } finally {
            connection.close();
        }
    }

    static void serve(int port) throws Exception {
        HapiContext context = context();
        context.setSocketFactory(new StandardSocketFactory() {
            @Override
            public ServerSocket createServerSocket() throws IOException {
                return new ServerSocket() {
                    @Override
                    public void bind(SocketAddress anywhere, int backlog) throws IOException {
                        super.bind(new InetSocketAddress(InetAddress.getLoopbackAddress(), port), backlog);
                    }
                };
            }
        });
        HL7Service server = context.newServer(port, false);
        server.registerApplication(new ReceivingApplication<Message>() {
            public boolean canProcess(Message message) {
                return true;
            }

            public Message processMessage(Message message, Map<String, Object> facts) throws HL7Exception {
                received.add(context.getPipeParser().encode(message));
                try {
                    return message.generateACK();
                } catch (IOException error) {
                    throw new HL7Exception(error);
                }
            }
        });
        server.startAndWait();
    }

    public static void main(String[] arguments) throws IOException {
        lenient.setValidationContext(ValidationContextFactory.noValidation());
        BufferedReader lines = new BufferedReader(new InputStreamReader(System.in));
        for (String line; (line = lines.readLine()) != null; ) {
            String[] parts = line.split(" ", 3);
            String status = "done", text = new String(Base64.getDecoder().decode(parts[2]), StandardCharsets.UTF_8);
            try {
                text = answer(parts[0], Integer.parseInt(parts[1]), text);
            } catch (Throwable error) {
                status = "failed";
                text = error.toString();
            }
            System.out.println(status + " " + Base64.getEncoder().encodeToString(text.getBytes(StandardCharsets.UTF_8)));
        }
        System.exit(0);
    }
}
