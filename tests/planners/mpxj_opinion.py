"""Runs on MPXJ's Java: the dates that its scheduler gives some XML files, and the schema behind its XML classes."""

from jpype import JClass


def run(_, *paths):
    return {"dates": [dates(path) for path in paths], "schema": schema(JClass("org.mpxj.mspdi.schema.Project").class_)}


def dates(path):
    file = JClass("org.mpxj.mspdi.MSPDIReader")().read(path)
    JClass("org.mpxj.cpm.MicrosoftScheduler")().schedule(file, file.getProjectProperties().getStartDate())
    return {str(task.getUniqueID()): [str(task.getStart()), str(task.getFinish())] for task in file.getTasks()}


def schema(generated):
    """An element's children in their order: the name of each, whether it is required, and its own children."""
    annotations = "jakarta.xml.bind.annotation."
    children = []
    for name in generated.getAnnotation(JClass(annotations + "XmlType")).propOrder():
        field = generated.getDeclaredField(name)
        element = field.getAnnotation(JClass(annotations + "XmlElement"))
        kind = field.getType()
        if kind.getName() == "java.util.List":
            kind = field.getGenericType().getActualTypeArguments()[0]
        nested = "Project$" in kind.getName()
        tag = name if element is None else element.name()
        children.append([tag, element is not None and bool(element.required()), schema(kind) if nested else []])
    return children
